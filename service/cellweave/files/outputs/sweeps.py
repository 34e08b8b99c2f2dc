"""The result of a sweep over M, as rows, as a text table and as a chart."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from cellweave.model.answers import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

# Column: its heading, its label on a chart, and its format.
_METRICS = {
    "sum_interference": ("Interference", "Sum-interference", ".4g"),
    "mean_rate": ("Mean rate", "Mean rate (bit/s/Hz)", ".3f"),
    "edge_sinr_db": ("Edge SINR, dB", "Edge SINR (dB)", ".2f"),
    "active_clusters": ("Active", "Active clusters", ","),
    "largest_cluster": ("Largest", "Stations in the largest cluster", ","),
    "unserved_users": ("Unserved", "Unserved users", ","),
}
COLUMNS = ("clusters", "algorithm", *_METRICS)


def sweep_row(count: int, plan: Plan) -> Row:
    """The metrics of the plan made for M = `count`, by `COLUMNS`, with its warnings."""
    largest = max((len(cluster["stations"]) for cluster in plan["clusters"]), default=0)
    known: Row = {"clusters": count, "algorithm": plan["algorithm"], "largest_cluster": largest}
    known |= plan["metrics"]
    return {column: known[column] for column in COLUMNS} | {"warnings": plan["warnings"]}


def sweep_table(rows: Sequence[Row]) -> Iterator[str]:
    """One line for each M, with the algorithms side by side under each metric."""
    algorithms = _algorithms(rows)
    by_count = [list(same) for _, same in groupby(rows, key=lambda row: row["clusters"])]
    blocks = [_aligned(["", "M", *(str(same[0]["clusters"]) for same in by_count)])]
    for column in _shown(rows):
        heading, _, form = _METRICS[column]
        per_algorithm = [
            _aligned([name, *(format(same[at][column], form) for same in by_count)])
            for at, name in enumerate(algorithms)
        ]
        blocks.append(_aligned([heading, *map(" ".join, zip(*per_algorithm, strict=True))]))
    return map("   ".join, zip(*blocks, strict=True))


def sweep_figure(rows: Sequence[Row]) -> "Figure":
    """A panel for each metric against M, and a line in it for each algorithm."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = list(figure.subplots(2, 3, squeeze=False).flat)
    shown = _shown(rows)
    for panel, column in zip(panels, shown, strict=False):
        for name, look in zip(_algorithms(rows), ("o-", "s--"), strict=False):
            own = [row for row in rows if row["algorithm"] == name]
            counts, values = [row["clusters"] for row in own], [row[column] for row in own]
            panel.plot(counts, values, look, markersize=4, label=name)
        panel.set_title(_METRICS[column][1], fontsize=11)
        panel.set_xlabel("Clusters asked for, M")
        panel.grid(alpha=0.3)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if isinstance(rows[0][column], int):
            panel.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    for unused in panels[len(shown) :]:
        unused.remove()
    interference = [row["sum_interference"] for row in rows]
    if 0 < 30 * min(interference) < max(interference):
        panels[0].set_yscale("log")
    panels[0].legend()
    return figure


def _algorithms(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["algorithm"] for row in rows))


def _shown(rows: Sequence[Row]) -> list[str]:
    unserved = any(row["unserved_users"] for row in rows)
    return [column for column in _METRICS if unserved or column != "unserved_users"]


def _aligned(cells: list[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]
