"""Quality and time beside peers, and the guarantees of `refined` at their worst."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from benchmarks.capacity import Fading
from benchmarks.common import Run, default_count, geometric_mean, print_table, ratio, run_alone
from benchmarks.dense_dph import dense_dph
from benchmarks.instances import Instance, measured, simulated
from benchmarks.peers import PEERS
from benchmarks.trials import Trial, ours, run_trial, with_best_users

CAPS = (8, 16)
SIZES = (100, 200)
SEEDS = 8
QUICK_USERS = 200
# Every link fades on its own, so a large network needs few draws.
FADED_LINKS = 300_000
LEAST_DRAWS = 4

# Each method's variants.
METHODS = {
    "`refined`": [ours("refined")],
    "`dph`": [ours("dph")],
    "Dense DPH": [with_best_users(dense_dph)],
    **{name: list(map(with_best_users, variants)) for name, variants in PEERS.items()},
}
FIGURES = [
    "Sum-interference",
    "Mean rate",
    "Edge SINR, dB",
    "Uplink capacity",
    "Downlink capacity",
]


class Contest(NamedTuple):
    """Every method on one instance."""

    name: str
    count: int
    cap: int
    trials: dict[str, Trial]


def best_variant(trials: Sequence[Trial], dph: Trial, cap: int) -> Trial:
    """The least interference, after dph's active count and then the cap. Only its time counts."""
    return min(trials, key=lambda t: (t.active < dph.active, t.largest > cap, t.sum_interference))


def contests(name: str, instance: Instance) -> list[Contest]:
    """One contest for each cap, all on the same draws of the fading."""
    fading = Fading(instance.weights, max(FADED_LINKS // instance.weights.nnz, LEAST_DRAWS))
    found = []
    for cap in CAPS:
        count = default_count(instance.weights.shape[0], cap)
        tried = {
            method: [run_trial(variant, instance, count, cap, fading) for variant in variants]
            for method, variants in METHODS.items()
        }
        dph = tried["`dph`"][0]
        trials = {method: best_variant(each, dph, cap) for method, each in tried.items()}
        found.append(Contest(name, count, cap, trials))
    return found


def values(group: Sequence[Contest], method: str, field: str) -> np.ndarray:
    """One figure of one method, in each contest."""
    return np.array([getattr(contest.trials[method], field) for contest in group])


def over_dph(group: Sequence[Contest], method: str, field: str) -> list[float]:
    """That figure ÷ dph's."""
    return list(map(ratio, values(group, method, field), values(group, "`dph`", field)))


def less_dph(group: Sequence[Contest], method: str, field: str) -> np.ndarray:
    """That figure − dph's."""
    return values(group, method, field) - values(group, "`dph`", field)


def figure_cells(group: Sequence[Contest], method: str) -> list[str]:
    """The columns in `FIGURES`: geometric means of ratios to dph, and a difference in dB."""
    interference, rate, uplink, downlink = (
        f"{geometric_mean(over_dph(group, method, field)):.3f}"
        for field in ("sum_interference", "mean_rate", "uplink", "downlink")
    )
    edge = f"{less_dph(group, method, 'edge_sinr_db').mean():+.2f}"
    return [interference, rate, edge, uplink, downlink]


def split(group: Sequence[Contest]) -> dict[tuple[str, int], list[Contest]]:
    """Contests by input and cap."""
    parts: dict[tuple[str, int], list[Contest]] = {}
    for contest in group:
        parts.setdefault((contest.name, contest.cap), []).append(contest)
    return parts


def print_peers(group: Sequence[Contest]) -> None:
    """One row a method, over all the contests."""

    def row(method: str) -> list[str]:
        largest = (
            str(values([each for each in group if each.cap == cap], method, "largest").max())
            for cap in CAPS
        )
        return [
            method,
            *figure_cells(group, method),
            f"{geometric_mean(over_dph(group, method, 'active')):.2f}",
            " / ".join(largest),
            f"{geometric_mean(values(group, method, 'seconds')) * 1e3:,.1f} ms",
            f"{geometric_mean(over_dph(group, method, 'seconds')):,.1f}",
        ]

    largest = f"Largest, T = {' / '.join(map(str, CAPS))}"
    header = ["Method", *FIGURES, "Active clusters", largest, "Time", "Time ÷ dph's"]
    print_table(header, map(row, METHODS))


def print_each_input(group: Sequence[Contest]) -> None:
    """One row an input and cap, with a column a method."""

    def cell(part: Sequence[Contest], method: str) -> str:
        interference = geometric_mean(over_dph(part, method, "sum_interference"))
        active, largest = values(part, method, "active"), values(part, method, "largest")
        return f"{interference:.2f} ({active.mean():.3g}, {largest.max()})"

    print_table(
        ["Input", "T", "M", *METHODS],
        (
            [name, cap, part[0].count, *(cell(part, method) for method in METHODS)]
            for (name, cap), part in split(group).items()
        ),
    )


def print_refined(group: Sequence[Contest]) -> None:
    """One row an input and cap, with all the figures of `refined`."""

    def row(name: str, cap: int, part: Sequence[Contest]) -> list[object]:
        diameters = (
            geometric_mean(over_dph(part, "`refined`", field))
            for field in ("mean_diameter_m", "largest_diameter_m")
        )
        return [
            name,
            cap,
            *figure_cells(part, "`refined`"),
            *("–" if np.isnan(diameter) else f"{diameter:.2f}" for diameter in diameters),
            f"{geometric_mean(values(part, '`refined`', 'seconds')) * 1e3:,.0f} ms",
        ]

    print_table(
        ["Input", "T", *FIGURES, "Mean diameter", "Largest diameter", "Time"],
        (row(*key, part) for key, part in split(group).items()),
    )


def guarantee_rows(group: Sequence[Contest]) -> list[list[str]]:
    """Each guarantee of `refined`, its bound, its worst case and how many plans break it."""

    def row(name: str, found: Sequence[float], sign: str, bound: float) -> list[str]:
        excess = (np.asarray(found) - bound) * (1 if sign == "≤" else -1)
        worst = found[excess.argmax()]
        return [name, f"{sign} {bound:g}", f"{worst:.4g}", f"{(excess > 1e-9).sum()}"]

    method = "`refined`"
    least_active = np.minimum(values(group, "`dph`", "active"), [each.count for each in group])
    return [
        row("Sum-interference ÷ dph's", over_dph(group, method, "sum_interference"), "≤", 1),
        row("Mean rate ÷ dph's", over_dph(group, method, "mean_rate"), "≥", 1),
        row("Edge SINR − dph's, dB", less_dph(group, method, "edge_sinr_db"), "≥", -0.1),
        row(
            "Active clusters − dph's, up to M",
            values(group, method, "active") - least_active,
            "≥",
            0,
        ),
        row("Idle stations − dph's", less_dph(group, method, "idle"), "≤", 0),
        row(
            "Largest cluster − T", values(group, method, "largest") - [c.cap for c in group], "≤", 0
        ),
        row("Disconnected clusters", values(group, method, "disconnected"), "≤", 0),
    ]


def report(run: Run) -> None:
    """Quality and time beside peers, with ergodic capacity as a check of the rate proxy."""
    print(", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "pymetis", "kahip")))
    print("Spectral, METIS and KaHIP show their best plan from three station graphs.")
    sizes, seeds = ((30,), 1) if run.quick else (SIZES, SEEDS)
    scenario = [
        contest
        for stations in sizes
        for seed in range(seeds)
        for contest in contests(f"{stations} stations", simulated(stations, seed))
    ]
    print(f"\nThe paper's scenario, {seeds} seeds a size. Ratios to dph's; edge SINR less dph's.")
    print_peers(scenario)

    data = []
    for name, (weights, xy) in measured(run.data):
        stride = max(weights.shape[1] // QUICK_USERS, 1) if run.quick else 1
        instance = Instance.of(weights[:, ::stride], xy)
        data += contests("{}, {:,} × {:,}".format(name, *instance.weights.shape), instance)
    if data:
        print("\nThe data sets together, with each row as a user.")
        print_peers(data)

    print("\nSum-interference ÷ dph's (active clusters, largest cluster).")
    print_each_input(scenario + data)
    print(
        "\n`refined` over `dph`. A diameter is the longest distance between a cluster's stations."
    )
    print_refined(scenario + data)
    print(f"\nThe guarantees of `refined`, over these {len(scenario + data)} plans.")
    print_table(["Figure", "Bound", "Worst", "Plans past it"], guarantee_rows(scenario + data))


if __name__ == "__main__":
    run_alone(report)
