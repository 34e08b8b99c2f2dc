"""Random trials. Each writes its moves, a station and its new cluster, into `state.moves`.

A function that returns false came to nothing. Without constraints none takes a cluster past the
cap; with them, `keeps_limits` has the last word.
"""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import inner_kernel
from cellweave.clustering.limits import may_share
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.state import IDLE, State

_EXCHANGE_SHARE = 0.3  # of the moves into a cluster with room, those that still send one out
_LONGEST_CHAIN = 4


class Mix(NamedTuple):
    """Probabilities of the optional kinds of move."""

    lone_share: float  # A station pushed out of a full cluster starts one of its own.
    weak_share: float  # See `partner`.


@inner_kernel
def uniform(state: State) -> float:
    """The next random number in [0, 1), by xorshift64*."""
    counters = state.counters[0]
    bits = counters.random
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    counters.random = bits
    return float(np.int64((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11))) * 2.0**-53


@inner_kernel
def chain(graph: Graph, state: State, cap: int, station: int, target: int, mix: Mix) -> bool:
    """Ejection chain: move a station, and have each full cluster pass one of its own on."""
    source = state.labels[station]
    add_move(state, station, target)
    while target != source:
        moves = state.counters[0].moves
        if state.clusters[target].cells + state.stations[station].cells <= cap and (
            moves > 1 or uniform(state) > _EXCHANGE_SHARE
        ):
            break
        if moves == _LONGEST_CHAIN:
            return False
        station = _member(state, target)
        if mix.lone_share > 0 and uniform(state) < mix.lone_share:
            target = free_label(state, station)
            add_move(state, station, target)
            return target != IDLE
        onward = target
        for _ in range(3):
            if onward in (target, IDLE):
                onward = state.labels[partner(graph, state, station, mix.weak_share)]
        if onward == IDLE or arrivals(state, onward):
            return False
        target = onward
        add_move(state, station, target)
    return True


@inner_kernel
def dissolve(graph: Graph, state: State, cap: int, source: int, target: int) -> bool:
    """Merge cluster `source` into `target`, or if that lacks room, into neighbouring clusters."""
    room = cap - state.clusters[target].cells
    member = int(state.clusters[source].first)
    while member >= 0:
        choice = target
        if state.clusters[source].cells > room:
            choice = _cluster_with_room(graph, state, cap, member, target)
        if choice == IDLE:
            return False
        add_move(state, member, choice)
        member = int(state.stations[member].next)
    return True


@inner_kernel
def split(graph: Graph, state: State, station: int, label: int) -> bool:
    """Create cluster `label` from a station and, at random, some of its close cluster mates."""
    source = state.labels[station]
    if label == IDLE or _is_moving(state, station):
        return False
    add_move(state, station, label)
    if source == IDLE:
        return True
    left = state.clusters[source].size - 1 + arrivals(state, source)
    for _ in range(state.clusters[source].size - 2):
        if uniform(state) < 0.4:
            break
        mate = neighbour(graph, state, station)
        if state.labels[mate] == source and not _is_moving(state, mate):
            add_move(state, mate, label)
            station, left = mate, left - 1
    return bool(left > 0)


@inner_kernel
def _cluster_with_room(graph: Graph, state: State, cap: int, station: int, last: int) -> int:
    """A close station's cluster that can take this one; or else `last`, if that can."""
    for attempt in range(5):
        label = state.labels[neighbour(graph, state, station)] if attempt < 4 else last
        if label == IDLE or label == state.labels[station]:
            continue
        if (
            state.clusters[label].cells
            + (arrivals(state, label) + 1) * state.stations[station].cells
            <= cap
        ):
            return int(label)
    return IDLE


@inner_kernel
def keeps_scope(state: State) -> bool:
    """Whether the trial changes only clusters whose stations are in scope."""
    is_inside = True
    for move in range(state.counters[0].moves):
        member = state.clusters[state.moves[move, 1]].first
        is_inside &= state.stations[state.moves[move, 0]].is_free != 0
        is_inside &= member < 0 or state.stations[member].is_free != 0
    return is_inside


@inner_kernel
def keeps_limits(graph: Graph, state: State, cap: int) -> bool:
    """Whether each cluster that the trial adds to would keep the cap and constraints."""
    if not graph.limits.binding:
        return True
    moves = state.counters[0].moves
    for move in range(moves):
        station, target = state.moves[move, 0], state.moves[move, 1]
        cells, member = 0, IDLE if target == IDLE else state.clusters[target].first
        while member >= 0:
            state.counters[0].work += 2
            if not _is_moving(state, member):
                cells += state.stations[member].cells
                if not may_share(graph.limits, station, member):
                    return False
            member = state.stations[member].next
        for other in range(moves):
            if state.moves[other, 1] == target != IDLE:
                cells += state.stations[state.moves[other, 0]].cells
                if not may_share(graph.limits, station, state.moves[other, 0]):
                    return False
        if cells > cap:
            return False
    return True


@inner_kernel
def add_move(state: State, station: int, target: int) -> None:
    counters = state.counters[0]
    state.moves[counters.moves, 0], state.moves[counters.moves, 1] = station, target
    counters.moves += 1
    counters.work += 5


@inner_kernel
def arrivals(state: State, label: int) -> int:
    count = 0
    for move in range(state.counters[0].moves):
        count += state.moves[move, 1] == label
    return count


@inner_kernel
def _is_moving(state: State, station: int) -> bool:
    found = False
    for move in range(state.counters[0].moves):
        found |= state.moves[move, 0] == station
    return found


@inner_kernel
def neighbour(graph: Graph, state: State, station: int) -> int:
    first, end = graph.close_start[station], graph.close_start[station + 1]
    return graph.close[first + int(uniform(state) * (end - first))] if end > first else station


@inner_kernel
def partner(graph: Graph, state: State, station: int, weak_share: float) -> int:
    """A close station or, with probability `weak_share`, any that shares a user with this one.

    The graph of stars has no edge between two stations that are nobody's strongest.
    """
    if weak_share == 0 or uniform(state) >= weak_share:
        return neighbour(graph, state, station)
    for rows in (graph.by_station, graph.by_user):
        first, end = rows.start[station], rows.start[station + 1]
        station = int(rows.column[first + int(uniform(state) * (end - first))])
    return station


@inner_kernel
def _member(state: State, label: int) -> int:
    station = int(state.clusters[label].first)
    hops = int(uniform(state) * state.clusters[label].size)
    state.counters[0].work += hops
    for _ in range(hops):
        station = int(state.stations[station].next)
    return station


@inner_kernel
def free_label(state: State, start: int) -> int:
    """The first unused label from `start` downwards, wrapping round; −1 if there is none."""
    labels = len(state.clusters) - 1
    for back in range(labels):
        label = start - back + labels * (back > start)
        if state.clusters[label].size == 0:
            return label
    return IDLE
