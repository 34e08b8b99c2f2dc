"""The paper's comparison: sum-interference against M in its three scenarios, without a cap."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import Run, best_seconds, print_table, run_alone
from cellweave.clustering import solve
from cellweave.radio.scenario import Scenario

SIZES = [(50, 100), (100, 100), (100, 50)]
SEEDS = 9
COUNTS = np.arange(2, 41)
BANDS = [(5, 17), (18, 26), (27, 40)]
CONTESTS = [("dph", "spectral"), ("dph-stable", "dph")]
STYLES = {
    "dph": ("#0072B2", "-"),
    "dph-matching": ("#009E73", "--"),
    "dph-stable": ("#E69F00", "-."),
    "spectral": ("#CC3377", ":"),
}

# For each algorithm: (sum-interference, active clusters) × counts × seeds.
Results = dict[str, np.ndarray]


def compare(size: tuple[int, int], seeds: range) -> Results:
    inputs = [Scenario.random(*size, seed=seed).weights() for seed in seeds]
    results = {}
    for algorithm in STYLES:
        plans = [[solve(w, count, algorithm=algorithm) for w in inputs] for count in COUNTS]
        figures = [[(plan.sum_interference, plan.cluster_count) for plan in row] for row in plans]
        results[algorithm] = np.moveaxis(np.array(figures), 2, 0)
    return results


def band_row(results: Results, low: int, high: int) -> list[str]:
    """Mean sum-interference (active clusters), then each contest's wins and losses."""
    band = {name: data[:, (low <= COUNTS) & (high >= COUNTS)] for name, data in results.items()}
    cells = [f"{figure.mean():.3g} ({active.mean():.1f})" for figure, active in band.values()]
    for pair in CONTESTS:
        first, second = (band[name][0] for name in pair)
        wins, losses = (first < second * 0.999).mean(), (second < first * 0.999).mean()
        cells.append(f"{wins:.0%} / {losses:.0%}")
    return [f"{low}–{high}", *cells]


def time_row(size: tuple[int, int]) -> list[str]:
    weights = Scenario.random(*size, seed=0).weights()
    runs = {name: lambda name=name: solve(weights, 20, algorithm=name) for name in STYLES}
    seconds = best_seconds(runs, 15)
    return [f"{size[0]} × {size[1]}", *(f"{s / seconds['dph']:.1f}" for s in seconds.values())]


def plot(results: dict[tuple[int, int], Results], path: Path) -> None:
    figure = Figure(figsize=(12, 7), layout="constrained")
    axes = figure.subplots(2, len(results), sharey=True)
    for (above, below), ((stations, users), found) in zip(axes.T, results.items(), strict=True):
        for name, (interference, active) in found.items():
            colour, dashes = STYLES[name]
            mean = interference.mean(axis=1)
            above.semilogy(COUNTS, mean, dashes, color=colour, label=name, linewidth=2)
            below.semilogy(active.mean(axis=1), mean, dashes, color=colour, linewidth=2)
        above.set(title=f"{stations} stations, {users} users", xlabel="Clusters asked for, M")
        below.set(xlabel="Active clusters, mean")
    for panel in axes.flat:
        panel.set(xlim=(0, COUNTS[-1] + 1), ylim=(1e-3, None))
        panel.grid(alpha=0.3)
    for panel in axes[:, 0]:
        panel.set_ylabel("Sum-interference, mean")
    axes[0, 0].legend(loc="lower right")
    figure.savefig(path, dpi=100)


def report(run: Run) -> None:
    """The paper's comparison of its algorithms with spectral clustering."""
    results = {size: compare(size, range(1 if run.quick else SEEDS)) for size in SIZES}
    print_table(
        ["Stations × users", "M", *STYLES, *(" v ".join(pair) for pair in CONTESTS)],
        (
            [f"{stations} × {users}", *band_row(found, *band)]
            for (stations, users), found in results.items()
            for band in BANDS
        ),
    )
    print_table(["Time ÷ dph's, M = 20", *STYLES], map(time_row, SIZES))
    path = run.images / "paper.png"
    plot(results, path)
    print(f"\nWrote {path}")


if __name__ == "__main__":
    run_alone(report)
