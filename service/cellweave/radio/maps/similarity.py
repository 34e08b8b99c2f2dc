"""A graph layout of the stations, for a network whose positions are unknown.

Stations are joined when users hear them together, and laid out by Pivot MDS (Brandes and Pich,
2006) on the distances in that graph. Scale, rotation and reflection are arbitrary, and so is the
position of one connected component relative to another.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from cellweave.radio.maps.coordinates import GOLDEN_ANGLE_RAD

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

STRONGEST = 8  # Signals used per user; weaker ones say little about its position.
_PIVOTS = 32
_SHORTEST_EDGE = 0.05
_MIN_GAP = 0.35  # Lengths are in station spacings: the map has about one station a unit area.
_COMPONENT_GAP = 1.0


def similarity_layout(weights: Any) -> Floats:
    """Station points (stations, 2), with no unit, from linear `weights` (stations, users).

    Deterministic. Components lie side by side, largest first, and isolated stations come last.
    """
    links = positive_links(weights)
    if not links.shape[0]:
        return np.empty((0, 2))
    graph = _station_graph(links)
    _, component_of = connected_components(graph, directed=False)
    sizes = np.bincount(component_of)
    distances = _pivot_distances(graph, component_of, sizes)
    xy = np.zeros((len(component_of), 2))
    components = np.split(np.argsort(component_of, kind="stable"), np.cumsum(sizes)[:-1])
    components = sorted((rows for rows in components if len(rows) > 1), key=len, reverse=True)
    for rows in components:
        xy[rows] = _pivot_mds(distances[rows, : len(rows)])
    xy = _repel(xy, component_of)
    isolated = np.flatnonzero(sizes[component_of] == 1)
    return _pack(xy, components, isolated)


def positive_links(weights: Any) -> Any:
    """The positive entries of a sparse or dense matrix, as a COO array of the same shape."""
    links = coo_array(weights, dtype=np.float64)
    heard = links.data > 0
    return coo_array((links.data[heard], (links.row[heard], links.col[heard])), shape=links.shape)


def signal_ranks(user: Ints, weight: Floats) -> Ints:
    """(links,): each link's rank among those of its user, from 0 for the strongest."""
    # One sort by user, then by falling weight: a double's logarithm lies within ±750.
    order = np.argsort(user * 2000.0 - np.log(weight), kind="stable")
    counts = np.bincount(user)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(user)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rank


def _station_graph(links: Any) -> Any:
    """(stations, stations): edge lengths, shorter the higher the cosine similarity of users."""
    row, user, rank = links.row, links.col, signal_ranks(links.col, links.data)
    best_rank = np.full(links.shape[0], len(user))
    np.minimum.at(best_rank, row, rank)
    # A station that is among nobody's strongest keeps its best-ranked links.
    kept = (rank < STRONGEST) | (rank == best_rank[row])
    row, user, share = row[kept], user[kept], 1 / np.sqrt(1 + rank[kept])
    share /= np.sqrt(np.bincount(row, share**2))[row]
    profile = csr_array((share, (row, user)), shape=links.shape)
    # One end of an edge must be a strong link, so a user who hears thousands adds few edges.
    leads = rank[kept] < STRONGEST
    graph = csr_array((share[leads], (row[leads], user[leads])), shape=links.shape) @ profile.T
    graph = graph.maximum(graph.T).tocsr()
    graph.data = np.sqrt(np.maximum(1 - np.sqrt(graph.data), 0)) + _SHORTEST_EDGE
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return graph


def _pivot_distances(graph: Any, component_of: Ints, sizes: Ints) -> Floats:
    """(stations, pivots): shortest-path lengths to the pivots of a station's own component.

    Each pivot is the station furthest from the earlier ones. All components are done at once.
    """
    firsts = np.cumsum(sizes) - sizes
    nearest = np.full(len(component_of), np.inf)
    columns = []
    for _ in range(min(_PIVOTS, int(sizes.max()))):
        pivots = np.lexsort((-nearest, component_of))[firsts]
        columns.append(dijkstra(graph, indices=pivots, min_only=True))
        nearest = np.minimum(nearest, columns[-1])
    return np.column_stack(columns)


def _pivot_mds(distances: Floats) -> Floats:
    """Lay out one component: centred, longer side horizontal, about one station a unit area."""
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    xy = centred @ axes
    # The spread along an axis comes out squared; its root restores the proportions.
    spread = xy.std(axis=0)
    xy /= np.sqrt(np.maximum(spread, 1e-6 * spread[0]))
    xy = _axis_aligned(xy)
    xy *= np.where(xy[np.abs(xy).argmax(axis=0), [0, 1]] < 0, -1, 1)
    return np.asarray(xy * math.sqrt(len(xy) / 6 / xy.var(axis=0).sum()))


def _axis_aligned(xy: Floats) -> Floats:
    """Rotate to the smallest bounding box, since a square layout has no principal axis."""
    if len(xy) <= _PIVOTS:
        return xy
    turned = np.exp(1j * np.radians(np.arange(-45, 45, 3)))[:, None] * (xy @ [1, 1j])
    best = turned[(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)).argmin()]
    return np.column_stack([best.real, best.imag])


def _repel(xy: Floats, component_of: Ints) -> Floats:
    """Push apart overlapping stations of a component, such as the sectors of a site."""
    turn = GOLDEN_ANGLE_RAD * np.arange(len(xy))
    xy += 0.02 * np.column_stack([np.cos(turn), np.sin(turn)])
    for _ in range(8):
        points = np.column_stack([xy, component_of])  # The third axis separates components.
        gap, other = KDTree(points).query(points, [2, 3, 4], distance_upper_bound=_MIN_GAP)
        mine, nth = np.nonzero(np.isfinite(gap) & (gap > 0))
        gap, away = gap[mine, nth, None], xy[mine] - xy[other[mine, nth]]
        np.add.at(xy, mine, away * (_MIN_GAP - gap) / (2 * gap))
    return xy


def _pack(xy: Floats, components: list[Ints], isolated: Ints) -> Floats:
    """Shelf-pack the components from the top down, with isolated stations in rows below."""
    boxes = [np.ptp(xy[rows], axis=0) + _COMPONENT_GAP for rows in components]
    area = sum(box[0] * box[1] for box in boxes) + len(isolated) * _MIN_GAP**2
    width = max([1.2 * math.sqrt(area), *(box[0] for box in boxes)])
    left = top = bottom = used = 0.0
    for rows, box in zip(components, boxes, strict=True):
        if left + box[0] > width:
            left, top = 0.0, bottom
        xy[rows] += (left - xy[rows, 0].min(), top - xy[rows, 1].max())
        left, bottom = left + box[0], min(bottom, top - box[1])
        used = max(used, left - _COMPONENT_GAP)
    across = max(int(used / _MIN_GAP), math.isqrt(len(isolated))) + 1
    line, column = np.divmod(np.arange(len(isolated)), across)
    xy[isolated] = np.column_stack([column * _MIN_GAP, bottom - line * _MIN_GAP])
    return xy
