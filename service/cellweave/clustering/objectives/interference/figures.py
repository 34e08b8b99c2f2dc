"""Incremental updates of the plan's figures as stations move and users follow their best cluster.

A cluster's volume is the weight at all its stations and users, so cut ÷ inner is
volume ÷ inner − 2. Both are running sums. One that falls far below its peak has lost its digits
to cancellation, and is recomputed.
"""

import math
from typing import Any

import numpy as np

from cellweave.clustering.kernel import Ints, inner_kernel, lean_kernel
from cellweave.clustering.metrics import MAX_SINR
from cellweave.clustering.objectives.interference.records import sinr
from cellweave.clustering.objectives.interference.shape import count_strays
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.state import (
    CLEAR,
    IDLE,
    TIE,
    State,
    begin,
    log_user,
    move_next,
    offer,
    relink,
    touch,
)

_TRUSTED_FALL = 1e-6


@lean_kernel
def load(graph: Graph, state: State, station_labels: Ints, user_labels: Ints) -> None:
    """Fill an empty `state` from labels (stations,) and (users,), in the graph's numbering.

    A user keeps its label only if no cluster is better.
    """
    totals = state.totals[0]
    totals.idle = len(station_labels)
    totals.below = totals.unsettled = len(user_labels)
    begin(state)
    for station in range(len(station_labels)):
        relink(state, station, station_labels[station])
        if station_labels[station] >= 0:
            totals.idle -= 1
            totals.active += state.clusters[station_labels[station]].size == 1
            _add(state, station_labels[station], 0.0, graph.total[station], 0)
    for user in range(len(user_labels)):
        state.counters[0].users = 0
        _choose_again(graph, state, user, user_labels[user])
    settle(graph, state)
    for label in range(len(state.clusters)):
        count_strays(graph, state, label)
    begin(state)


@inner_kernel
def move_exactly(graph: Graph, state: State) -> None:
    """Apply the trial's next move, and reassign the users who hear its station."""
    counters, totals = state.counters[0], state.totals[0]
    station, source, target = move_next(state)
    for label, sign in ((source, -1), (target, 1)):
        if label == IDLE:
            totals.idle += sign
        else:
            _add(state, label, 0.0, sign * graph.total[station], 0)
            totals.active += sign * (state.clusters[label].size == (sign > 0))

    start, users, weights = graph.by_station
    first, end = np.uint64(start[station]), np.uint64(start[station + 1])
    counters.work += 2 * (start[station + 1] - start[station])
    wholesale = source == IDLE or target == IDLE
    gained = lost = 0.0
    growth = 1.0  # The product of the changes to 1 + SINR, which saves a logarithm a user.
    for link in range(first, end):
        user, weight = int(users[link]), weights[link]
        record = state.users[user]
        label, signal, interference = int(record.label), record.signal, record.interference
        sign = 1 if label == target else -1
        new_signal = signal + sign * weight
        new_interference = max(interference - sign * weight, 0.0)
        if wholesale or label == IDLE:
            in_doubt = True
        elif label in (source, target):
            in_doubt = min(signal, new_signal) <= CLEAR * record.idle or (
                sign < 0 and new_signal <= CLEAR * new_interference
            )
        elif signal <= CLEAR * interference and offer(graph, state, user, target) > signal * TIE:
            in_doubt = True
        else:
            continue
        if in_doubt:
            _choose_again(graph, state, user, label)
            continue
        log_user(state, user)
        record.signal, record.interference = new_signal, new_interference
        gained += weight * (sign > 0)
        lost += weight * (sign < 0)
        least = (signal + interference + counters.noise) / (1 + MAX_SINR)
        growth *= max(interference + counters.noise, least) / max(
            new_interference + counters.noise, least
        )
        if not 1e-250 < growth < 1e250:
            totals.rate += math.log(growth)
            growth = 1.0
        totals.below += _below(counters, new_signal, new_interference)
        totals.below -= _below(counters, signal, interference)
    totals.rate += math.log(growth)
    if not wholesale:
        state.clusters[source].inner -= lost
        state.clusters[target].inner += gained


@inner_kernel
def settle(graph: Graph, state: State) -> bool:
    """Update the ratios of the clusters that the trial touched; false if the plan is invalid."""
    totals, valid = state.totals[0], state.totals[0].unsettled == 0
    for at in range(state.counters[0].clusters):
        label = state.cluster_log[at]
        cluster = state.clusters[label]
        if cluster.users == 0:
            valid &= cluster.size == 0
            cluster.inner = cluster.volume = cluster.peak = cluster.ratio = 0.0
        else:
            if cluster.inner < _TRUSTED_FALL * cluster.peak:
                _sum_again(graph, state, label)
            cluster.ratio = max(cluster.volume / cluster.inner - 2, 0.0)
        totals.interference += cluster.ratio - state.saved_clusters[at].ratio
    if totals.interference < 1e-3 * state.totals[1].interference:
        sum_ratios(state)
    return bool(valid)


@inner_kernel
def sum_ratios(state: State) -> None:
    """Sum the sum-interference afresh."""
    total = 0.0
    for label in range(len(state.clusters)):
        total += state.clusters[label].ratio
    state.totals[0].interference = total


@inner_kernel
def _add(state: State, label: int, inner: float, volume: float, users: int) -> None:
    cluster = touch(state, label)
    cluster.inner += inner
    cluster.volume += volume
    cluster.peak = max(cluster.peak, cluster.volume)
    cluster.users += users


@inner_kernel
def _choose_again(graph: Graph, state: State, user: int, present: int) -> None:
    """Find a user's best cluster from all its signals, `present` on a tie."""
    start, stations, weights = graph.by_user
    counters, totals, record = state.counters[0], state.totals[0], state.users[user]
    labels, heard = state.labels, state.heard
    first, end = np.uint64(start[user]), np.uint64(start[user + 1])
    counters.work += 8 + 2 * (start[user + 1] - start[user])
    most, choice, idle = 0.0, IDLE, 0.0
    for link in range(first, end):
        label = labels[stations[link]]
        if label == IDLE:
            idle = max(idle, weights[link])
        else:
            heard[label] += weights[link]
            choice = label if heard[label] > most * TIE else choice
            most = max(most, heard[label])
    if present != IDLE and heard[present] * TIE >= most > 0:
        choice = present
    signal, interference = heard[choice], 0.0
    for link in range(first, end):
        label = labels[stations[link]]
        heard[label] = 0
        interference += weights[link] * ((label != choice) & (label != IDLE))

    log_user(state, user)
    totals.rate += math.log(
        (1 + sinr(counters, signal, interference))
        / (1 + sinr(counters, record.signal, record.interference))
    )
    _count_user(state, record, -1)
    record.signal, record.interference, record.label = signal, interference, choice
    record.idle = idle * counters.wakes
    _count_user(state, record, 1)


@inner_kernel
def _count_user(state: State, record: Any, sign: int) -> None:
    totals = state.totals[0]
    totals.below += sign * _below(state.counters[0], record.signal, record.interference)
    totals.unsettled += sign * (record.label == IDLE or record.idle > record.signal * TIE)
    if record.label != IDLE:
        volume = record.signal + record.interference
        _add(state, int(record.label), sign * record.signal, sign * volume, sign)


@inner_kernel
def _sum_again(graph: Graph, state: State, label: int) -> None:
    """Recompute a cluster's inner weight and volume from its links."""
    start, users, weights = graph.by_station
    cluster = state.clusters[label]
    inner = volume = 0.0
    station = cluster.first
    while station >= 0:
        volume += graph.total[station]
        state.counters[0].work += start[station + 1] - start[station]
        for link in range(start[station], start[station + 1]):
            record = state.users[users[link]]
            if record.label == label:
                inner += weights[link]
                # Over a user's links these shares add up to its whole weight.
                volume += weights[link] * (1 + record.interference / record.signal)
        station = state.stations[station].next
    cluster.inner, cluster.volume, cluster.peak = inner, volume, volume


@inner_kernel
def _below(counters: Any, signal: float, interference: float) -> int:
    return 1 if signal <= counters.edge_sinr * (interference + counters.noise) else 0
