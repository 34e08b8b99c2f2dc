"""Fits each objective's `Pace`, the constants that decide when a live plan takes a step.

It is a coordinate search: each constant in turn is tried lower and higher, and a change is kept if
it raises the score by more than the seeds' noise. Copy what it prints into the objective's class.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.sparse import csc_array

from benchmarks.calm import DRIFTING, MOVES, start, step
from benchmarks.common import Run, print_table, run_alone
from cellweave.clustering.driver import OBJECTIVES
from cellweave.clustering.estimate import estimate_throughput
from cellweave.clustering.search.objective import Pace
from cellweave.radio.drops import Drop, cell_free

FACTORS = (0.6, 1.6)
LEAST_GAIN = 0.003
# Changing every user in each epoch is worth this much in ln(typical throughput).
CHANGE_COST = 0.5
# What `refined` pays, in users changed, for each share by which it is behind DPH on average.
LAG_COST = 2.0


@cache
def journey(
    size: tuple[int, int], users: str, seed: int, epochs: int
) -> list[tuple[Drop, csc_array]]:
    """Each epoch's network and its noisy reports. The seeds are below those of `calm`."""
    drops = [cell_free(*size, seed=seed)]
    for _ in range(epochs):
        drops.append(MOVES[users](drops[-1]))
    return [(drop, drop.reports(noise_db=2)) for drop in drops]


def throughput_score(size: tuple[int, int], seed: int, epochs: int) -> float:
    """Estimated typical throughput under drift, with and without a bound, less the change."""
    (first, _), *later = journey(size, DRIFTING, seed, epochs)
    scores = []
    for bound in (None, 0.25):
        live = start(first, "throughput", max_change_share=bound)
        for drop, reports in later:
            changed = step(live, reports).by_plan
            labels = live.station_labels, live.user_labels
            typical = estimate_throughput(drop.weights(), *labels, drop.noise_floor).typical
            scores.append(np.log(typical) - CHANGE_COST * changed)
    return float(np.mean(scores))


def refined_score(size: tuple[int, int], seed: int, epochs: int) -> float:
    """Minus the users changed, still and walking, and minus any mean lag behind DPH."""
    scores = []
    for users in ("Still", "Half walking"):
        (first, _), *later = journey(size, users, seed, epochs)
        live, changed, ratios = start(first, "refined"), [], []
        for _, reports in later:
            changed.append(step(live, reports).by_plan)
            metrics = live.outcome.plan["metrics"]
            ratios.append(metrics["sum_interference"] / metrics["dph_sum_interference"])
        scores.append(-np.mean(changed) - LAG_COST * max(np.mean(ratios) - 1, 0))
    return float(np.mean(scores))


def neighbours(pace: Pace, name: str) -> Iterator[Pace]:
    value = getattr(pace, name)
    others = (value - 1, value + 1) if name == "clusters" else (value * each for each in FACTORS)
    return (pace._replace(**{name: round(other, 4)}) for other in others if other != value)


def fit(algorithm: str, score: Callable[[], float], names: tuple[str, ...]) -> Iterator[list[str]]:
    """A row for each `Pace` tried. The last one kept is the result."""
    objective = OBJECTIVES[algorithm]
    best = original = objective.pace
    highest = score()
    yield [algorithm, *map(str, best), "0.0000", "start"]
    first = highest
    try:
        for name in names:
            for objective.pace in list(neighbours(best, name)):
                is_better = (found := score()) > highest + LEAST_GAIN
                yield [
                    algorithm,
                    *map(str, objective.pace),
                    f"{found - first:+.4f}",
                    "kept" * is_better,
                ]
                if is_better:
                    best, highest = objective.pace, found
    finally:
        objective.pace = original


def report(run: Run) -> None:
    """One pass over the constants of each objective."""
    size, seeds, epochs = ((20, 80), 1, 2) if run.quick else ((100, 500), 3, 80)
    names = Pace._fields[:1] if run.quick else Pace._fields
    rows = []
    for algorithm, score in (("throughput", throughput_score), ("refined", refined_score)):

        def mean_score(score: Callable[..., float] = score) -> float:
            return float(np.mean([score(size, seed, epochs) for seed in range(seeds)]))

        rows += fit(algorithm, mean_score, names)
    print_table(["Algorithm", *Pace._fields, "Score, beside the start", ""], rows)


if __name__ == "__main__":
    run_alone(report)
