"""The mix of moves that `refined` tries, and a cheap estimate of each on the graph of stars."""

import numpy as np

from cellweave.clustering.kernel import Floats, Rows, inner_kernel, kernel
from cellweave.clustering.metrics import MAX_SINR
from cellweave.clustering.search.energy import Goal
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.moves import (
    Mix,
    add_move,
    arrivals,
    chain,
    dissolve,
    free_label,
    neighbour,
    split,
    uniform,
)
from cellweave.clustering.search.state import IDLE, State, touch

_MERGE_SHARE = 0.15
_IDLE_SHARE = 0.02
_WINDOW = 256  # Partner moves lie this near in the order of stations, and so in the cache.
# In a good plan, about this share of a user's weight beyond its strongest station interferes.
_INTERFERING_SHARE = 0.3


@kernel
def link_rates(by_user: Rows, noise: float) -> Floats:
    """(links,): the rate, in nats, that each link's user gains if its station joins its cluster.

    `noise` is linear, in the scale of the weights.
    """
    start, _, weight = by_user
    rates = np.empty(len(weight))
    for user in range(len(start) - 1):
        strongest = rest = 0.0
        for link in range(start[user], start[user + 1]):
            rest += min(strongest, weight[link])
            strongest = max(strongest, weight[link])
        disturbance = _INTERFERING_SHARE * rest + noise + (strongest + rest) / MAX_SINR
        for link in range(start[user], start[user + 1]):
            # Close to log(1 + weight ÷ disturbance), at the price of one division.
            rates[link] = weight[link] / (disturbance + weight[link] / 2)
    return rates


@inner_kernel
def propose(graph: Graph, state: State, goal: Goal, most_idle: int, station: int) -> bool:
    """Draw a random trial that starts at `station` into `state.moves`; false if there is none."""
    counters, totals = state.counters[0], state.totals[0]
    counters.work += 10
    source, kind = state.labels[station], uniform(state)
    if source != IDLE and kind < _IDLE_SHARE:
        return _idle(graph, state, goal.cap, most_idle, station)
    if kind > 1 - _MERGE_SHARE and totals.active < goal.most and uniform(state) < 0.5:
        return split(graph, state, station, free_label(state, station))
    target = state.labels[neighbour(graph, state, station)]
    if target in (source, IDLE):
        return False
    if source != IDLE and (kind > 1 - _MERGE_SHARE or state.clusters[source].size == 1):
        return _replace(graph, state, goal, station, target)
    return chain(graph, state, goal.cap, station, target, Mix(0.0, 0.0))


@inner_kernel
def estimate(graph: Graph, state: State) -> tuple[float, float]:
    """Estimate the trial's change in sum-interference, and in rate (nats).

    Users are assumed to follow their stars. It changes the clusters' sums, so `undo` must follow.
    """
    counters, labels = state.counters[0], state.labels
    rate = 0.0
    for move in range(counters.moves):
        if IDLE in (state.moves[move, 1], labels[state.moves[move, 0]]):
            return -np.inf, 0.0  # Stars say nothing of this, so it has to be tried.
    for move in range(counters.moves):
        station, target = state.moves[move, 0], state.moves[move, 1]
        source = state.moves[move, 2] = labels[station]
        labels[station] = target
        lost = gained = graph.own[station]
        first, end = graph.edge_start[station], graph.edge_start[station + 1]
        counters.work += 10 + end - first
        for entry in range(np.uint64(first), np.uint64(end)):
            edge = graph.edges[entry]
            leaves, joins = labels[edge.other] == source, labels[edge.other] == target
            lost += edge.weight * leaves
            gained += edge.weight * joins
            sign = np.float64(np.int64(joins) - np.int64(leaves))
            rate += edge.rate * sign
        for label, weight, change in ((source, -lost, -1), (target, gained, 1)):
            cluster = touch(state, label)
            cluster.size += change
            cluster.inner = cluster.inner + weight if cluster.size else 0.0
            cluster.volume = (
                cluster.volume + change * graph.volume[station] if cluster.size else 0.0
            )
    for move in range(counters.moves - 1, -1, -1):
        labels[state.moves[move, 0]] = state.moves[move, 2]
    interference = 0.0
    for at in range(counters.clusters):
        cluster = state.clusters[state.cluster_log[at]]
        interference -= cluster.ratio
        if cluster.size:
            trusted = cluster.inner > 1e-11 * cluster.peak
            interference += max(cluster.volume / cluster.inner - 2, 0.0) if trusted else np.inf
    return interference, rate


@inner_kernel
def _replace(graph: Graph, state: State, goal: Goal, station: int, target: int) -> bool:
    """Dissolve a cluster; create one if the count would fall below the minimum."""
    source = state.labels[station]
    if state.clusters[source].size == 1:
        if not chain(graph, state, goal.cap, station, target, Mix(0.0, 0.0)) or arrivals(
            state, source
        ):
            return state.counters[0].moves > 1 and arrivals(state, source) > 0
    elif not dissolve(graph, state, goal.cap, source, target):
        return False
    if state.totals[0].active > goal.least:
        return True
    founder = _nearby(state, station)
    for _ in range(3):
        rival = _nearby(state, station)
        # A star that keeps most of its weight to itself makes the best cluster of one.
        if (
            graph.own[rival] * graph.volume[founder]
            > 1.000001 * graph.own[founder] * graph.volume[rival]
        ):
            founder = rival
    return state.labels[founder] != source and split(graph, state, founder, source)


@inner_kernel
def _idle(graph: Graph, state: State, cap: int, most_idle: int, station: int) -> bool:
    """Idle a station. At the limit on idle stations, another is activated in exchange."""
    totals = state.totals[0]
    if (
        state.clusters[state.labels[station]].size == 1
        or most_idle == 0
        or state.stations[station].cells > 1
    ):
        return False
    if totals.idle >= most_idle:
        sleeper = _nearby(state, station)
        for _ in range(20):
            if state.labels[sleeper] != IDLE:
                sleeper = _nearby(state, station)
        target = state.labels[neighbour(graph, state, sleeper)]
        if state.labels[sleeper] != IDLE or target == IDLE:
            return False
        if target != state.labels[station] and state.clusters[target].size >= cap:
            return False
        add_move(state, sleeper, target)
    add_move(state, station, IDLE)
    return True


@inner_kernel
def _nearby(state: State, station: int) -> int:
    """A random station in scope. In a large scope, which is the whole graph, one near `station`."""
    first, end = 0, state.counters[0].scope
    if end == len(state.labels):
        first, end = max(station - _WINDOW, 0), min(station + _WINDOW, end)
    return int(state.scope[first + int(uniform(state) * (end - first))])
