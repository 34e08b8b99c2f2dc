"""A comparison of plans, as rows, as a text table and as a chart."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cellweave.planning.comparison import Judged

Row = dict[str, Any]

_FIGURES = ("typical", "edge", "mean")
_RATIOS = tuple(f"{figure}_over_dph" for figure in _FIGURES)
COLUMNS = ("plan", "clusters", "largest_cluster", *_FIGURES, *_RATIOS)

# Colours that stay apart for colour-blind readers. The two bounds are grey.
_LOOKS: dict[str, dict[str, Any]] = {
    "no cooperation": {"color": "0.55", "linestyle": ":"},
    "dph": {"color": "#0072b2"},
    "dph filled": {"color": "#56b4e9", "linestyle": "--"},
    "refined": {"color": "#009e73", "linestyle": "-."},
    "throughput": {"color": "#d55e00", "linewidth": 2.2},
    "one cluster": {"color": "0.25", "linestyle": (0, (6, 3))},
}
_MOST_POINTS = 400


def comparison_rows(plans: Sequence["Judged"]) -> list[Row]:
    """A row by `COLUMNS` for each simulated plan, with each scheduler's own figures.

    Ratios are None if `dph` was left out.
    """
    rows: list[Row] = []
    for plan in plans:
        if plan.throughput:
            schedulers = {
                scheduler: {figure: getattr(result, figure) for figure in _FIGURES}
                for scheduler, result in plan.throughput.items()
            }
            row: Row = {"plan": plan.name, "clusters": plan.clusters}
            row["largest_cluster"] = plan.largest_cluster
            for figure in _FIGURES:
                values = [each[figure] for each in schedulers.values()]
                row[figure] = geometric_mean(values) if all(values) else 0.0
            rows.append(row | {"schedulers": schedulers})
    dph = next((row for row in rows if row["plan"] == "dph"), {})
    for row in rows:
        for figure, ratio in zip(_FIGURES, _RATIOS, strict=True):
            row[ratio] = row[figure] / dph[figure] if dph.get(figure) else None
    return rows


def comparison_table(rows: Sequence[Row]) -> Iterator[str]:
    """One line a plan: its size, and each figure with its ratio to `dph`'s."""
    headings = "".join(f"{figure.title():>11} {'/ dph':>6}" for figure in _FIGURES)
    yield f"{'Plan':<14} {'Clusters':>8} {'Largest':>7}{headings}"
    for row in rows:
        line = f"{row['plan']:<14} {row['clusters']:>8,} {row['largest_cluster']:>7,}"
        for figure, ratio in zip(_FIGURES, _RATIOS, strict=True):
            line += f"{row[figure]:>#11.3g} {'-' if row[ratio] is None else f'{row[ratio]:.2f}':>6}"
        yield line


def comparison_figure(plans: Sequence["Judged"], conditions: str) -> "Figure":
    """For each scheduler, each plan's cumulative distribution of throughput over served users."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    figure.suptitle(f"Simulated downlink throughput. {conditions}", fontsize=11)
    panels = figure.subplots(1, 2, sharex=True, sharey=True, squeeze=False)[0]
    # Both tails are cut at half a percent, so that one outlier does not set the scale.
    shares = np.linspace(0.005, 0.995, _MOST_POINTS)
    for plan in plans:
        for panel, (scheduler, result) in zip(
            panels, (plan.throughput or {}).items(), strict=False
        ):
            served = result.user_throughput[result.user_throughput > 0]
            if len(served):
                values = np.quantile(served, shares, method="inverted_cdf")
                panel.plot(values, shares, label=plan.name, **_LOOKS[plan.name])
            panel.set_title(f"Round robin by {scheduler}", fontsize=10)
    for panel in panels:
        panel.set(xscale="log", xlabel="A user's throughput (bit/s/Hz)", ylim=(0, 1))
        panel.axhline(0.05, color="0.4", linewidth=0.6)
        panel.grid(alpha=0.3)
    first = panels[0]
    low, high = first.get_xlim()
    if high < 10 * low:
        first.set_xlim(low / 3, high * 3)
    first.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    first.xaxis.set_major_formatter("{x:g}")
    first.xaxis.set_minor_formatter(NullFormatter())
    first.yaxis.set_major_formatter(PercentFormatter(1))
    first.set_ylabel("Users who get at most this")
    first.text(0.99, 0.06, "edge: 5%", transform=first.transAxes, ha="right", fontsize=8)
    first.legend(loc="upper left")
    return figure
