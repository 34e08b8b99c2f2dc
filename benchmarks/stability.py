"""What calm costs: live `refined` beside a fresh `dph` plan, for moving users and noisy reports."""

import inspect
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csc_array

import cellweave
from benchmarks.common import Run, geometric_mean, print_table, run_alone
from benchmarks.live_network import LiveNetwork
from cellweave.clustering.metrics import new_link_share
from cellweave.model.settings import Settings
from cellweave.radio.drops import cell_free, urban_macro
from cellweave.radio.scenario import Scenario

STEPS_M = {"Walking": 4.2, "Driving": 42.0}
NOISES_DB = (2.0, 4.0)
DROPS = {"Cell-free": cell_free, "Macro": urban_macro}
STILL = (*DROPS, "Paper's, 9 signals", "Paper's, all signals")


class Setup(NamedTuple):
    """The network, and how long it is followed."""

    stations: int = 200
    users: int = 1000
    count: int = 30
    cap: int = 10
    epochs: int = 100
    seeds: int = 2
    stabilities: tuple[float, ...] = (0.25, 1, 2)


class Course(NamedTuple):
    """Figures of each epoch after the first plan, as (seeds, epochs)."""

    new_link_share: np.ndarray
    sum_interference: np.ndarray
    mean_rate: np.ndarray
    edge_sinr_db: np.ndarray


class Outcome(NamedTuple):
    """A course beside fresh dph's."""

    new_link_share: float
    worst_link_share: float  # in any epoch
    share_ratio: float
    interference_ratio: float
    worst_interference_ratio: float
    late_interference_ratio: float  # In the last third of the epochs, where drift would show.
    worse_share: float  # of the epochs, in sum-interference
    rate_ratio: float
    edge_gain_db: float

    @classmethod
    def of(cls, course: Course, dph: Course) -> "Outcome":
        """Shares are averaged over the epochs first, since one epoch's may be 0."""
        shares = course.new_link_share.mean(axis=1)
        interference = course.sum_interference / dph.sum_interference
        return cls(
            float(shares.mean()),
            float(course.new_link_share.max()),
            geometric_mean(shares / dph.new_link_share.mean(axis=1)),
            geometric_mean(interference),
            float(interference.max()),
            geometric_mean(interference[:, 2 * interference.shape[1] // 3 :]),
            float((interference > 1).mean()),
            geometric_mean(course.mean_rate / dph.mean_rate),
            float((course.edge_sinr_db - dph.edge_sinr_db).mean()),
        )


def journey(setup: Setup, step_m: float, seed: int) -> list[csc_array]:
    """The weights at the start and at each epoch."""
    scenarios = [Scenario.random(setup.stations, setup.users, seed=seed)]
    for _ in range(setup.epochs):
        scenarios.append(scenarios[-1].moved(step_m))
    return [scenario.weights() for scenario in scenarios]


def follow(
    journeys: Sequence[Sequence[csc_array]], setup: Setup, stability: float | None
) -> Course:
    """Plan every epoch: with `refined` from the last plan, or for None with `dph` afresh."""
    figures = []
    for epochs in journeys:
        plans: list[cellweave.Solution] = []
        for weights in epochs:
            previous = plans[-1] if plans else None
            live = {"algorithm": "refined", "stability": stability, "previous": previous}
            options = {"algorithm": "dph"} if stability is None else live
            plans.append(cellweave.solve(weights, setup.count, setup.cap, **options))
        for weights, (old, new) in zip(epochs[1:], pairwise(plans), strict=True):
            share = new_link_share(
                weights, new.station_labels, new.user_labels, old.station_labels, old.user_labels
            )
            figures.append((share, new.sum_interference, new.mean_rate, new.edge_sinr_db))
    return Course(*np.transpose(figures).reshape(len(Course._fields), len(journeys), -1))


def still_reports(scenario: str, noise_db: float, seed: int) -> Iterator[csc_array]:
    """Endless reports of 500 users who stand still, with new noise each time."""
    rng = np.random.default_rng(seed)
    if scenario in DROPS:
        drop = DROPS[scenario](seed=seed)
        while True:
            yield drop.reports(9, noise_db, int(rng.integers(2**32)))
    true = Scenario.random(100, 500, seed=seed).weights().toarray()
    while True:
        weights = true * 10 ** (rng.normal(0, noise_db, true.shape) / 10)
        if "9 signals" in scenario:
            np.put_along_axis(weights, np.argsort(-weights, axis=0)[9:], 0, axis=0)
        yield csc_array(weights)


def stand_still(reports: Iterator[csc_array], epochs: int) -> np.ndarray:
    """Follow a live network with default settings.

    Returns (epochs, 4): the share of users whose stations changed, that share through reports
    alone, and the plan's sum-interference and mean rate over dph's.
    """
    first = next(reports)
    network = LiveNetwork(Settings(unit="linear", algorithm="refined"), *first.shape)
    network.report(first)
    network.plan()
    figures = []
    for _ in range(epochs):
        before = network.serving()
        network.report(next(reports))
        between = network.serving()
        network.plan()
        reported = (before != between).any(axis=0)
        changed = reported | (between != network.serving()).any(axis=0)
        assert network.outcome
        metrics = network.outcome.plan["metrics"]
        interference = metrics["sum_interference"] / metrics["dph_sum_interference"]
        rate = metrics["mean_rate"] / metrics["dph_mean_rate"]
        figures.append((changed.mean(), reported.mean(), interference, rate))
    return np.array(figures)


def report_still(run: Run) -> None:
    """How many still users' stations change under measurement noise."""
    epochs, seeds = (3, [11]) if run.quick else (100, [11, 12, 13])

    def row(scenario: str, noise_db: float) -> list[str]:
        runs = [stand_still(still_reports(scenario, noise_db, seed), epochs) for seed in seeds]
        changed, reported, interference, rate = np.moveaxis(runs, 2, 0)
        shares = (changed.mean(), changed.mean(axis=1).max(), changed.max(), reported.mean())
        return [
            scenario,
            f"{noise_db:g}",
            *(f"{share:.1%}" for share in shares),
            f"{geometric_mean(interference):.3f}",
            f"{(interference > 1).mean():.3f}",
            f"{geometric_mean(rate):.3f}",
        ]

    print(f"\n500 still users, default settings, {epochs} epochs, {len(seeds)} seeds.")
    changes = ["Users changed", "Worst seed", "Worst epoch", "By reports"]
    cases = [(STILL[1], 2.0)] if run.quick else product(STILL, NOISES_DB)
    print_table(
        ["Scenario", "Noise, dB", *changes, "Sum-interference", "Epochs worse", "Mean rate"],
        (row(*case) for case in cases),
    )


def plot(results: dict[str, dict[float | None, Outcome]], default: float, path: Path) -> None:
    """Interference against new-link share, one panel a speed."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    panels = figure.subplots(1, len(results))
    for panel, (name, outcomes) in zip(panels, results.items(), strict=True):
        points = {key: (o.new_link_share, o.interference_ratio) for key, o in outcomes.items()}
        panel.axhline(1, color="0.6", linewidth=1, linestyle="--")
        panel.plot(*points.pop(None), "s", color="#D55E00", label="dph, afresh")
        curve = np.transpose(list(points.values()))
        panel.plot(*curve, "o-", color="#0072B2", label="refined, by stability")
        panel.plot(*points[default], "ko", markersize=13, fillstyle="none", label="default")
        for stability, point in points.items():
            panel.annotate(f"{stability:g}", point, xytext=(7, 7), textcoords="offset points")
        panel.update_datalim([(0, 0)])
        panel.margins(0.1)
        panel.set(title=f"{name}, {STEPS_M[name]:g} m an epoch", xlabel="New-link share")
        panel.set(xlim=(0, None), ylim=(0, None), ylabel="Sum-interference ÷ fresh dph's")
        panel.grid(alpha=0.3)
    panels[0].legend(loc="lower left")
    figure.savefig(path, dpi=100)


def report_moving(run: Run) -> None:
    """Interference against new-link share as `stability` varies, for walking and driving."""
    setup = Setup(40, 200, 6, 10, 3, 1, (0, 8)) if run.quick else Setup()
    default = inspect.signature(cellweave.solve).parameters["stability"].default
    results = {}
    for name, step_m in STEPS_M.items():
        journeys = [journey(setup, step_m, seed) for seed in range(setup.seeds)]
        keys = [None, *sorted({*setup.stabilities, default})]
        courses = {key: follow(journeys, setup, key) for key in keys}
        results[name] = {key: Outcome.of(course, courses[None]) for key, course in courses.items()}

    def row(name: str, stability: float | None, outcome: Outcome) -> list[str]:
        plans = "`dph`, afresh" if stability is None else f"`stability` {stability:g}"
        note = " (default)" if stability == default else ""
        ratios = (f"{figure:.3f}" for figure in outcome[:-1])
        return [name, plans + note, *ratios, f"{outcome.edge_gain_db:+.2f}"]

    print(
        f"{setup.stations} stations, {setup.users:,} users, M = {setup.count}, T = {setup.cap}, "
        f"{setup.epochs} epochs, {setup.seeds} seeds. Ratios to fresh dph's; edge SINR less dph's."
    )
    figures = [
        "Sum-interference",
        "Worst epoch",
        "In the last third",
        "Epochs worse",
        "Mean rate",
        "Edge SINR, dB",
    ]
    print_table(
        ["Users", "Plans", "New-link share", "Worst epoch", "÷ dph's", *figures],
        (row(name, *item) for name, outcomes in results.items() for item in outcomes.items()),
    )
    path = run.images / "stability.png"
    plot(results, default, path)
    print(f"\nWrote {path}")


def report(run: Run) -> None:
    """What calm costs live `refined`, for moving users and for still ones with noisy reports."""
    report_moving(run)
    report_still(run)


if __name__ == "__main__":
    run_alone(report)
