"""A picture of two plans for one scenario, to judge by eye whether clusters are compact."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cellweave
from benchmarks.common import Run, run_alone
from benchmarks.stability import Setup
from cellweave.files.outputs.cluster_map import draw_clusters
from cellweave.radio.scenario import Scenario


def draw(panel: Axes, scenario: Scenario, plan: cellweave.Solution) -> None:
    """Users as dots and stations as triangles, with a shortest tree joining each cluster's."""
    draw_clusters(
        panel, scenario.station_xy, plan.station_labels, scenario.user_xy, plan.user_labels
    )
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
