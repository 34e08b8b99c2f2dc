"""A plan as the paper draws it: triangles for stations and circles for users, by cluster."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import TABLEAU_COLORS, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from cellweave.files.outputs.pictures import missing_glyphs_allowed
from cellweave.model.answers import Solution
from cellweave.model.text import printable
from cellweave.radio.maps.coordinates import known
from cellweave.radio.maps.estimate import MapPositions
from cellweave.radio.maps.similarity import Floats, Ints

IDLE_COLOUR = "#c4c4c4"

_HUES = [colour for name, colour in TABLEAU_COLORS.items() if name != "tab:gray"]
_PALETTE = to_rgba_array([*_HUES, "navy", "gold", "darkgreen"])
_NEIGHBOURS = 24
_MOST_NAMED = 50
_NAME_END_CHARS = 9
_MOST_VECTOR_USERS = 5000


def plan_figure(
    solution: Solution,
    stations: Sequence[str],
    users: Sequence[str],
    positions: MapPositions,
    *,
    degrees: bool,
) -> Figure:
    """Plot a solution, with its metrics in the title.

    `positions` is in the order of `stations` and `users`. Its points are (x, y) in metres, or with
    `degrees` (longitude, latitude).
    """
    clusters, metrics = solution["clusters"], solution["metrics"]
    of_station = {name: at for at, each in enumerate(clusters) for name in each["stations"]}
    of_cluster: dict[str | None, int] = {each["id"]: at for at, each in enumerate(clusters)}
    station_labels = np.array([of_station.get(name, -1) for name in stations], dtype=np.int64)
    user_labels = np.array(
        [of_cluster.get(solution["assignments"][name], -1) for name in users], dtype=np.int64
    )
    side_in = float(np.clip(math.sqrt(len(stations)) / 2, 7.5, 16))
    figure = Figure(figsize=(side_in, side_in))
    panel = figure.subplots()
    draw_clusters(panel, positions.station_xy, station_labels, positions.user_xy, user_labels)
    _draw_axes(panel, positions, degrees)
    if len(stations) <= _MOST_NAMED:
        _name_stations(panel, stations, positions.station_xy)
    panel.set_title(
        f"{solution['algorithm']}: {len(clusters):,} active clusters, "
        f"{len(stations):,} stations, {len(users):,} users\n"
        f"sum-interference {metrics['sum_interference']:.4g}, mean rate "
        f"{metrics['mean_rate']:.2f} bit/s/Hz, edge SINR {metrics['edge_sinr_db']:.1f} dB",
        fontsize=11,
    )
    keys = [("Station", "^", _HUES[0]), ("User", "o", _HUES[0])]
    if (station_labels < 0).any():
        keys.append(("Idle station", "^", IDLE_COLOUR))
    if (user_labels < 0).any():
        keys.append(("Unserved user", "o", IDLE_COLOUR))
    panel.legend(
        handles=[Line2D([], [], ls="", label=name, marker=m, color=c) for name, m, c in keys],
        title=position_note(positions),
        title_fontsize=9,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4 if positions.to_scale else 0.5,
        ncols=len(keys),
        frameon=False,
    )
    return figure


def position_note(positions: MapPositions) -> str:
    """The legend's note on how many positions are estimated or missing; empty if none is."""
    if not positions.to_scale:
        return "Laid out by similarity: stations with users in common lie close. Not to scale."
    notes = []
    for kind, xy, estimated in (
        ("stations", positions.station_xy, positions.estimated_stations),
        ("users", positions.user_xy, positions.estimated_users),
    ):
        if count := estimated.sum():
            notes.append(f"{count:,} of {len(xy):,} {kind} are placed by their signals.")
        if count := (~known(xy)).sum():
            notes.append(f"{count:,} of {len(xy):,} {kind} have no place, and are not drawn.")
    return "\n".join(notes)


def draw_clusters(
    panel: Axes, station_xy: Floats, station_labels: Ints, user_xy: Floats, user_labels: Ints
) -> None:
    """Draw stations and users by cluster, with a spanning tree over each cluster's stations.

    Args:
        panel: the axes to draw on.
        station_xy: (stations, 2); NaN rows are not drawn.
        station_labels: (stations,), cluster index; −1 is idle, and drawn grey.
        user_xy: (users, 2), in the same coordinates.
        user_labels: (users,), cluster index; −1 is unserved, and drawn grey.
    """
    active = (station_labels >= 0) & np.isfinite(station_xy[:, 0])
    xy, labels = station_xy[active], station_labels[active]
    colours = _colours(xy, labels, int(station_labels.max(initial=-1)) + 1)
    size = float(np.clip(14000 / max(len(xy), 1), 12, 80))
    panel.scatter(
        user_xy[:, 0],
        user_xy[:, 1],
        s=float(np.clip(12000 / max(len(user_xy), 1), 2, 28)),
        c=colours[user_labels],
        alpha=0.55,
        linewidths=0,
        rasterized=len(user_xy) > _MOST_VECTOR_USERS,
    )
    edges = _trees(xy, labels)
    if len(edges):
        length = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
        tints = colours[labels[edges[:, 0]]]
        tints[length > 3 * np.median(length), 3] = 0.3  # Long lines would hide what they cross.
        panel.add_collection(LineCollection(list(xy[edges]), colors=tints, lw=math.sqrt(size) / 6))
    x, y = station_xy[station_labels < 0].T
    panel.scatter(x, y, s=0.6 * size, marker="^", c=IDLE_COLOUR, ec="grey", lw=0.3, zorder=2)
    x, y = xy.T
    panel.scatter(x, y, s=size, marker="^", c=colours[labels], ec="black", lw=0.4, zorder=3)


def _near_pairs(points: Floats, reach: float = math.inf) -> tuple[Ints, Ints, Floats]:
    """(point, neighbour, distance) arrays for each point's nearest neighbours within `reach`."""
    gap, other = KDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=reach)
    one, nth = np.nonzero(np.isfinite(gap))
    return one, other[one, nth], gap[one, nth]


def _colours(xy: Floats, labels: Ints, count: int) -> Floats:
    """(count + 1, 4) RGBA, greedily chosen so that neighbours differ. Row −1 is the idle grey."""
    one, other, gap = _near_pairs(xy)
    beside: list[list[tuple[int, float]]] = [[] for _ in range(count)]
    for a, b, apart in zip(labels[one].tolist(), labels[other].tolist(), gap.tolist(), strict=True):
        if a != b:
            beside[max(a, b)].append((min(a, b), apart))
    chosen: list[int] = []
    uses = [0] * len(_PALETTE)
    for earlier in beside:
        nearest = [math.inf] * len(_PALETTE)
        for cluster, apart in earlier:
            nearest[chosen[cluster]] = min(nearest[chosen[cluster]], apart)
        chosen.append(max(range(len(_PALETTE)), key=lambda at: (nearest[at], -uses[at])))
        uses[chosen[-1]] += 1
    return np.vstack([_PALETTE[chosen], to_rgba_array(IDLE_COLOUR)])


def _trees(xy: Floats, labels: Ints) -> Ints:
    """(edges, 2): a minimum spanning forest over each cluster's nearest-neighbour graph."""
    if not len(xy):
        return np.empty((0, 2), np.int64)
    reach = 2 * float(np.ptp(xy, axis=0).max()) + 1
    one, other, gap = _near_pairs(np.column_stack([xy, 2 * reach * labels]), reach)
    ends = one.astype(np.int32), other.astype(np.int32)
    graph = coo_array((gap + reach, ends), shape=(len(xy), len(xy)))  # Zero would be no edge.
    return np.transpose(minimum_spanning_tree(graph).nonzero())


def _draw_axes(panel: Axes, positions: MapPositions, degrees: bool) -> None:
    panel.set_aspect("equal")
    if not positions.to_scale:
        panel.set(xticks=[], yticks=[])
    elif not degrees:
        panel.set(xlabel="x (m)", ylabel="y (m)")
    else:
        panel.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        panel.set_aspect(1 / max(math.cos(math.radians(np.mean(panel.get_ylim()))), 0.01))
    if positions.to_scale:
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.locator_params(nbins=6)
    # Stations along one road would otherwise make a panel with no height.
    bounds = panel.dataLim
    slope = bounds.height * float(panel.get_aspect()) / bounds.width if bounds.width > 0 else 1
    panel.set_box_aspect(float(np.clip(slope, 0.4, 1.2)))
    panel.set_adjustable("datalim")


def _name_stations(panel: Axes, stations: Sequence[str], station_xy: Floats) -> None:
    """Write each id above its station, or else below, or not at all if both would overlap."""
    panel.apply_aspect()
    taken: list[Bbox] = []
    for name, (x, y) in zip(stations, station_xy.tolist(), strict=True):
        if math.isnan(x):
            continue
        short = min(name, f"{name[:_NAME_END_CHARS]}…{name[-_NAME_END_CHARS:]}", key=len)
        label = panel.annotate(
            printable(short),
            (x, y),
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            fontsize=7,
            parse_math=False,
            usetex=False,
        )
        for rise_pt in (6, -12):
            label.xyann = (0, rise_pt)
            with missing_glyphs_allowed():
                box = label.get_window_extent().padded(1)
            if not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            label.remove()
