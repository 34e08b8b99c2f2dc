"""A picture of two plans for one scenario, to judge by eye whether clusters are compact."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import cellweave
from benchmarks.common import Run, run_alone
from benchmarks.stability import Setup
from cellweave.radio.scenario import Scenario

PALETTE = np.delete(colormaps["tab10"].colors, 7, axis=0)  # Its grey is kept for the idle.
IDLE_COLOUR = (0.75, 0.75, 0.75)


def cluster_colours(members: list[np.ndarray]) -> np.ndarray:
    """Give each cluster the colour whose nearest use is furthest off. Row −1 is for the idle."""
    chosen: list[int] = []
    for xy in members:
        nearest_m = np.full(len(PALETTE), np.inf)
        for other, colour in zip(members, chosen, strict=False):
            nearest_m[colour] = min(nearest_m[colour], cdist(xy, other).min())
        chosen.append(int(nearest_m.argmax()))
    return np.vstack([PALETTE[chosen], IDLE_COLOUR])


def draw(panel: Axes, scenario: Scenario, plan: cellweave.Solution) -> None:
    """Users as dots and stations as triangles, with a shortest tree joining each cluster's."""
    members = [scenario.station_xy[plan.station_labels == k] for k in range(plan.cluster_count)]
    colours = cluster_colours(members)
    panel.scatter(*scenario.user_xy.T, s=9, c=colours[plan.user_labels], alpha=0.55, linewidths=0)
    for xy, colour in zip(members, colours[:-1], strict=True):
        edges = np.transpose(minimum_spanning_tree(cdist(xy, xy)).nonzero())
        panel.add_collection(LineCollection(xy[edges], colors=[colour], linewidths=1.8))
    look = {"s": 45, "marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 3}
    panel.scatter(*scenario.station_xy.T, c=colours[plan.station_labels], **look)
    title = (
        f"{plan.algorithm}: {plan.cluster_count} clusters\n"
        f"sum-interference {plan.sum_interference:.3g}, mean rate {plan.mean_rate:.2f}, "
        f"edge SINR {plan.edge_sinr_db:.1f} dB"
    )
    side = (0, scenario.side_m)
    panel.set(title=title, aspect="equal", xlim=side, ylim=side, xlabel="metres")


def report(run: Run) -> None:
    """Draw the plans of `dph` and `refined` side by side."""
    setup = Setup()
    scenario = Scenario.random(setup.stations, setup.users, seed=0)
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    for panel, name in zip(figure.subplots(1, 2, sharey=True), ("dph", "refined"), strict=True):
        plan = cellweave.solve(scenario.weights(), setup.count, setup.cap, algorithm=name)
        draw(panel, scenario, plan)
    path = run.images / "plans.png"
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}")


if __name__ == "__main__":
    run_alone(report)
