"""The gap between `refined` and the exact optimum, on instances small enough to enumerate."""

import math
from itertools import product

import numpy as np

import cellweave
from benchmarks.common import Run, print_table, ratio, run_alone
from benchmarks.exact import Bounds, least_interference
from benchmarks.instances import simulated

SIZES = (8, 9, 10, 11)
STATIONS_PER_KM2 = (50, 100, 200)
COUNTS_AND_CAPS = ((2, 8), (3, 4), (3, 6), (4, 4), (5, 3))
REPEATS = 4
_ROUNDING = 1e-9


def gaps(stations: int, density: int, count: int, cap: int, seed: int) -> list[float]:
    """Sum-interference ÷ the optimum − 1, of `refined` and of `dph`."""
    weights = simulated(stations, seed, side_m=1000 * math.sqrt(stations / density)).weights
    refined, dph = (
        cellweave.solve(weights, clusters=count, max_stations=cap, algorithm=algorithm)
        for algorithm in ("refined", "dph")
    )
    optimum = least_interference(weights.toarray(), cap, Bounds.against(dph, count))
    return [ratio(plan.sum_interference, optimum) - 1 for plan in (refined, dph)]


def row(name: object, found: np.ndarray) -> list[object]:
    """A plan below the optimum earns no credit: it lies outside the set that was enumerated."""
    cells: list[object] = [name, len(found)]
    for gap in np.maximum(found, 0).T:
        cells += [f"{gap.mean():.2%}", f"{gap.max():.1%}", f"{(gap <= _ROUNDING).mean():.1%}"]
    return cells


def report(run: Run) -> None:
    """The gap to the exact optimum under the same guarantees."""
    sizes, repeats = (SIZES[:1], 1) if run.quick else (SIZES, REPEATS)
    cases = list(product(STATIONS_PER_KM2, COUNTS_AND_CAPS)) * repeats
    found = {
        stations: np.array(
            [
                gaps(stations, density, count, cap, seed=1000 * stations + case)
                for case, (density, (count, cap)) in enumerate(cases)
            ]
        )
        for stations in sizes
    }
    together = np.concatenate(list(found.values()))
    print(f"Stations a km²: {STATIONS_PER_KM2}. (M, T): {COUNTS_AND_CAPS}. 5 users a station.")
    columns = product(("`refined`", "`dph`"), ("mean gap", "worst gap", "exact"))
    print_table(
        ["Stations", "Instances", *map(" ".join, columns)],
        [*(row(*item) for item in found.items()), row("All", together)],
    )
    if below := (together[:, 0] < -_ROUNDING).sum():
        print(f"\n{below} plans of `refined` beat every enumerated plan, and count as exact.")


if __name__ == "__main__":
    run_alone(report)
