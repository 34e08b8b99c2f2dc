"""What calm costs: live plans for moving users, beside a fresh `dph` plan at every epoch."""

import inspect
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csc_array

import cellweave
from benchmarks.common import Run, geometric_mean, print_table, run_alone
from cellweave.clustering.metrics import new_link_share
from cellweave.radio.scenario import Scenario

STEPS_M = {"Walking": 4.2, "Driving": 42.0}
STABILITIES = (0, 0.25, 0.5, 1, 2, 4, 8)


class Setup(NamedTuple):
    """The network, and how long it is followed."""

    stations: int = 200
    users: int = 1000
    count: int = 30
    cap: int = 10
    epochs: int = 21
    seeds: int = 3


class Course(NamedTuple):
    """Figures of each epoch after the first plan, as (seeds, epochs)."""

    new_link_share: np.ndarray
    sum_interference: np.ndarray
    mean_rate: np.ndarray
    edge_sinr_db: np.ndarray


class Outcome(NamedTuple):
    """A course beside fresh dph's."""

    new_link_share: float
    share_ratio: float
    interference_ratio: float
    late_interference_ratio: float  # In the last third of the epochs, where drift would show.
    rate_ratio: float
    edge_gain_db: float

    @classmethod
    def of(cls, course: Course, dph: Course) -> "Outcome":
        """Shares are averaged over the epochs first, since one epoch's may be 0."""
        shares = course.new_link_share.mean(axis=1)
        interference = course.sum_interference / dph.sum_interference
        return cls(
            float(shares.mean()),
            geometric_mean(shares / dph.new_link_share.mean(axis=1)),
            geometric_mean(interference),
            geometric_mean(interference[:, 2 * interference.shape[1] // 3 :]),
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


def report(run: Run) -> None:
    """Interference against new-link share as `stability` varies, for walking and driving."""
    setup = Setup(40, 200, 6, 10, epochs=3, seeds=1) if run.quick else Setup()
    default = inspect.signature(cellweave.solve).parameters["stability"].default
    results = {}
    for name, step_m in STEPS_M.items():
        journeys = [journey(setup, step_m, seed) for seed in range(setup.seeds)]
        keys = [None, *sorted({*STABILITIES, default})]
        # Nothing here is timed, so the courses can share the cores.
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            found = pool.map(partial(follow, journeys, setup), keys)
            courses = dict(zip(keys, found, strict=True))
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
    figures = ["Sum-interference", "In the last third", "Mean rate", "Edge SINR, dB"]
    print_table(
        ["Users", "Plans", "New-link share", "÷ dph's", *figures],
        (row(name, *item) for name, outcomes in results.items() for item in outcomes.items()),
    )
    path = run.images / "stability.png"
    plot(results, default, path)
    print(f"\nWrote {path}")


if __name__ == "__main__":
    run_alone(report)
