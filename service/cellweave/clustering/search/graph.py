"""The search's read-only graph, renumbered for cache locality.

A *star* is a station with the users who hear it best. Those users mostly follow it when it moves,
so the contracted graph between stars gives a cheap estimate of a move.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cellweave.clustering.hardware import prefetch
from cellweave.clustering.kernel import Floats, Ints, Rows, coarse, inner_kernel, kernel
from cellweave.clustering.limits import Limits
from cellweave.clustering.links import Links

Records = NDArray[Any]

# A cluster has to hang together by the ties of each station to this many closest others.
_CLOSE_STATIONS = 7
# Estimates look at this many.
_ESTIMATED_STATIONS = 16
_AHEAD = 6  # Users between asking for a user's weights and using them.

EDGE = np.dtype(
    [
        ("weight", "f8"),  # between each star's station and the other's users
        ("rate", "f8"),  # what those users gain if the two share a cluster
        ("other", "u4"),
    ]
)


class Graph(NamedTuple):
    """The links both ways, the star graph (`edges`), and each station's `close` neighbours."""

    by_user: Rows
    by_station: Rows
    edge_start: Ints
    edges: Records
    close_start: Ints
    close: Ints
    total: Floats  # (stations,): the weight to all users
    own: Floats  # to the users of its star
    volume: Floats  # `total`, plus all the weight of those users
    star_users: Ints  # how many they are
    limits: Limits


class Layout(NamedTuple):
    """A graph, and the caller's index of each of its stations and users. Stations that nobody
    hears, and users who hear nothing, are left out."""

    graph: Graph
    stations: Ints
    users: Ints


def lay_out(links: Links, link_rates: Floats) -> Layout:
    """Build the graph. Stations go in reverse Cuthill-McKee order, and users by their star.

    `link_rates` (links,), in the order of `links.by_user`, is what each link's user gains if its
    station joins the user's cluster.
    """
    anchor = strongest_stations(links.by_user)
    users = np.flatnonzero(links.hearing)
    users = users[_counting_order(anchor[users], links.stations)]
    star_start = np.concatenate([[0], np.cumsum(np.bincount(anchor[users], None, links.stations))])
    own, volume = np.zeros((2, links.stations))
    start, other, sums = _star_edges(links.by_user, users, star_start, link_rates, own, volume)
    shape = (links.stations, links.stations)
    if links.limits.binding:  # Stations that can never share a cluster are no neighbours.
        star = np.repeat(np.arange(links.stations), np.diff(start))
        kept = links.limits.compatible(star, other.astype(np.int64))
        start, other, sums = np.concatenate([[0], np.cumsum(kept)])[start], other[kept], sums[kept]
    halves = [sparse.csr_array((sums[:, field], other, start), shape) for field in range(2)]
    weight, rate = (half + half.T for half in halves)

    close, weighty = _closest(rate, _CLOSE_STATIONS), _closest(rate, _ESTIMATED_STATIONS) > 0
    weight, rate = weight.multiply(weighty), rate.multiply(weighty)
    stations = reverse_cuthill_mckee(close, symmetric_mode=True).astype(np.int64)
    stations = stations[links.heard[stations]]
    renamed = np.full(links.stations, -1)
    renamed[stations] = np.arange(len(stations))
    users = users[_counting_order(renamed[anchor[users]], len(stations))]

    by_user = _renumber(links.by_user, users, renamed)
    matrix = sparse.csc_array(
        (
            by_user.value,
            by_user.column.view(np.int32),
            by_user.start.astype(links.matrix.indptr.dtype),
        ),
        (len(stations), len(users)),
    )
    by_station = Rows.of(matrix.tocsr())
    weight, rate, close = weight[stations], rate[stations], close[stations]
    edges = np.empty(weight.nnz, EDGE)
    edges["weight"], edges["rate"] = weight.data, rate.data
    edges["other"] = renamed[weight.indices]
    total = np.add.reduceat(by_station.value, by_station.start[:-1])
    graph = Graph(
        by_user=by_user,
        by_station=by_station,
        edge_start=weight.indptr.astype(np.int64),
        edges=edges,
        close_start=close.indptr.astype(np.int64),
        close=renamed[close.indices],
        total=total,
        own=own[stations],
        volume=total + volume[stations],
        star_users=np.diff(star_start)[stations],
        limits=links.limits.taking(stations),
    )
    return Layout(graph, stations, users)


def _closest(rate: sparse.csr_array, count: int) -> sparse.csr_array:
    """The symmetric pattern that ties each station to those it gains most rate with."""
    kept = largest_entries(Rows.of(rate)._replace(value=coarse(rate.data)), count)
    half = sparse.csr_array((kept, rate.indices.copy(), rate.indptr.copy()), rate.shape)
    half.eliminate_zeros()
    return half + half.T


@kernel
def largest_entries(rows: Rows, count: int) -> NDArray[np.int8]:
    """1 at each row's `count` largest entries, the earlier of equals."""
    kept = np.zeros(len(rows.value), np.int8)
    for row in range(len(rows.start) - 1):
        if rows.start[row + 1] - rows.start[row] <= count:
            kept[rows.start[row] : rows.start[row + 1]] = 1
            continue
        for _ in range(count):
            best, most = -1, -1.0
            for entry in range(rows.start[row], rows.start[row + 1]):
                if rows.value[entry] > most and not kept[entry]:
                    best, most = entry, rows.value[entry]
            if best >= 0:
                kept[best] = 1
    return kept


@kernel
def strongest_stations(by_user: Rows) -> Ints:
    """Each user's strongest station, the first of equals."""
    start, station, weight = by_user
    anchor = np.zeros(len(start) - 1, np.int64)
    for user in range(len(anchor)):
        most, best = 0.0, 0
        for link in range(np.uint64(start[user]), np.uint64(start[user + 1])):
            best = station[link] if weight[link] > most else best
            most = max(most, weight[link])
        anchor[user] = best
    return anchor


@kernel
def _counting_order(keys: Ints, span: int) -> Ints:
    """A stable argsort of keys below `span`, in linear time."""
    place = np.zeros(span + 1, np.int64)
    for key in keys:
        place[key + 1] += 1
    for key in range(span):
        place[key + 1] += place[key]
    order = np.zeros(len(keys), np.int64)
    for at in range(len(keys)):
        order[place[keys[at]]] = at
        place[keys[at]] += 1
    return order


@kernel
def _star_edges(
    by_user: Rows, users: Ints, star_start: Ints, link_rates: Floats, own: Floats, volume: Floats
) -> tuple[Ints, NDArray[np.int32], Floats]:
    """The directed star graph in CSR form: offsets, targets, and (edges, 2) weight and rate.

    `users` lists the users by star, from the offsets `star_start` (stations + 1,). Also fills
    `own` and `volume`, both (stations,), in linear power.
    """
    start, station, weight = by_user
    edge_start = np.zeros(len(own) + 1, np.int64)
    # Pages of these that are never written take no memory.
    other, sums = np.empty(len(weight), np.int32), np.empty((len(weight), 2))
    slot = np.zeros(len(own), np.int64) - 1
    size = 0
    for star in range(len(own)):
        for at in range(star_start[star], star_start[star + 1]):
            _fetch_ahead(by_user, users, at)
            user = users[at]
            strongest = rest = 0.0
            for link in range(start[user], start[user + 1]):
                strongest += weight[link] * (station[link] == star)
                rest += weight[link] * (station[link] != star)
            own[star] += strongest
            volume[star] += strongest + rest
            for link in range(start[user], start[user + 1]):
                heard = station[link]
                if heard == star:
                    continue
                if slot[heard] < edge_start[star]:
                    slot[heard], other[size] = size, heard
                    sums[size, 0] = 0
                    sums[size, 1] = 1e-300  # An entry that underflows must keep its place.
                    size += 1
                edge = slot[heard]
                sums[edge, 0] += weight[link]
                sums[edge, 1] += link_rates[link]
        edge_start[star + 1] = size
    return edge_start, other[:size], sums[:size]


@kernel
def _renumber(rows: Rows, order: Ints, renamed: Ints) -> Rows:
    """The rows in `order`, with columns renamed. Each keeps the order of its entries."""
    start = np.zeros(len(order) + 1, np.int64)
    column, value = np.empty(len(rows.value), np.uint32), np.empty(len(rows.value))
    size = 0
    for at in range(len(order)):
        _fetch_ahead(rows, order, at)
        for entry in range(rows.start[order[at]], rows.start[order[at] + 1]):
            column[size], value[size] = renamed[rows.column[entry]], rows.value[entry]
            size += 1
        start[at + 1] = size
    return Rows(start, column, value)


@inner_kernel
def _fetch_ahead(rows: Rows, order: Ints, at: int) -> None:
    """Prefetch the rows that come a little after place `at` of `order`."""
    prefetch(rows.start, order[min(at + 2 * _AHEAD, len(order) - 1)])
    soon = rows.start[order[min(at + _AHEAD, len(order) - 1)]]
    for offset in (0, 8):
        prefetch(rows.column, soon + offset)
        prefetch(rows.value, soon + offset)
