"""The objective's change under a move: exactly, with users reassigned, or on the graph of stars."""

import math

import numpy as np

from cellweave.clustering.kernel import Ints, inner_kernel, lean_kernel
from cellweave.clustering.objectives.throughput.model import (
    CLUSTER_LOAD,
    STATION_LOAD,
    Model,
    rate_of,
)
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.state import (
    CLEAR,
    IDLE,
    TIE,
    Schema,
    State,
    begin,
    log_user,
    move_next,
    offer,
    relink,
    touch,
    undo,
)

SCHEMA = Schema(
    station=[("load", "i8")],  # the users whose anchor it is
    user=[
        ("signal", "f8"),  # the objective's S
        ("disturbance", "f8"),  # I + noise + unreported
        ("rate", "f8"),
        ("inside", "f8"),  # plain weight from its cluster
        ("outside", "f8"),
        ("anchor", "i8"),
        ("anchor_weight", "f8"),
        ("trial", "i8"),  # the last trial that logged it
    ],
    cluster=[
        ("share", "f8"),  # Σ ln(share of slots) over its users, under the cluster scheduler
    ],
    totals=[
        ("value", "f8"),  # the objective × users
        ("excess", "f8"),  # users beyond the quotas of their clusters
    ],
    counters=[("quota", "f8")],
)


@lean_kernel
def load(graph: Graph, model: Model, state: State, station_labels: Ints) -> None:
    """Fill an empty `state` from labels (stations,), none idle. Users take their best cluster."""
    begin(state)
    for station, label in enumerate(station_labels):
        relink(state, station, label)
    for user in range(len(state.users)):
        record = state.users[user]
        record.anchor, record.rate = IDLE, 1.0
        _log_once(state, user)
        _assign(graph, model, state, user)
    _settle(state)
    begin(state)


@inner_kernel
def move_exactly(graph: Graph, model: Model, state: State) -> None:
    """Apply the trial. `begin` then commits it, or `roll_back` undoes it."""
    start, users, weights = graph.by_station
    for _ in range(state.counters[0].moves):
        station, source, target = move_next(state)
        gain, power = model.gain[station], model.power[station]
        state.counters[0].work += start[station + 1] - start[station]
        for link in range(np.uint64(start[station]), np.uint64(start[station + 1])):
            user, weight = int(users[link]), weights[link]
            record = state.users[user]
            if record.label == target:
                in_doubt = weight >= record.anchor_weight
            elif record.label == source:
                weight = -weight
                in_doubt = station == record.anchor or (
                    record.inside + weight <= CLEAR * (record.outside - weight)
                )
            elif (
                record.inside <= CLEAR * record.outside
                and offer(graph, state, user, target) > record.inside * TIE
            ):
                in_doubt = True
            else:
                continue
            _log_once(state, user)
            if in_doubt:
                _assign(graph, model, state, user)
            else:
                record.inside += weight
                record.outside -= weight
                record.signal += gain * weight
                record.disturbance -= power * weight
    _settle(state)


@inner_kernel
def move_stars(graph: Graph, state: State) -> float:
    """Apply the trial as if users followed their stars, and leave their records alone.

    Returns the rate at stake, gained plus lost, which bounds how wrong this estimate may be.
    """
    gained = lost = 0.0
    for _ in range(state.counters[0].moves):
        station, source, target = move_next(state)
        state.clusters[source].users -= graph.star_users[station]
        state.clusters[target].users += graph.star_users[station]
        first, end = graph.edge_start[station], graph.edge_start[station + 1]
        state.counters[0].work += (end - first) // 2
        for entry in range(np.uint64(first), np.uint64(end)):
            edge = graph.edges[entry]
            gained += edge.rate * (state.labels[edge.other] == target)
            lost += edge.rate * (state.labels[edge.other] == source)
    state.totals[0].value += gained - lost
    _settle(state)
    return gained + lost


@inner_kernel
def roll_back(state: State) -> None:
    """Undo the trial, with the stations' loads."""
    for at in range(state.counters[0].users):
        state.stations[state.users[state.user_log[at]].anchor].load -= 1
        state.stations[state.saved_users[at].anchor].load += 1
    undo(state)


@inner_kernel
def _log_once(state: State, user: int) -> None:
    if state.users[user].trial != state.counters[0].trial:
        log_user(state, user)
        state.users[user].trial = state.counters[0].trial


@inner_kernel
def _assign(graph: Graph, model: Model, state: State, user: int) -> None:
    """Put a user on its best cluster, its present one on a tie, and sum its weights afresh."""
    start, stations, weights = graph.by_user
    record, labels, heard = state.users[user], state.labels, state.heard
    first, end = np.uint64(start[user]), np.uint64(start[user + 1])
    state.counters[0].work += 3 * (start[user + 1] - start[user])
    most, choice = 0.0, IDLE
    for link in range(first, end):
        label = labels[stations[link]]
        heard[label] += weights[link]
        choice = label if heard[label] > most * TIE else choice
        most = max(most, heard[label])
    if heard[record.label] * TIE >= most:
        choice = record.label
    record.inside, anchor = heard[choice], 0
    signal, disturbance, outside, strongest = 0.0, model.noise[user], 0.0, 0.0
    for link in range(first, end):
        station = int(stations[link])
        heard[labels[station]] = 0
        inside = weights[link] * (labels[station] == choice)
        signal += model.gain[station] * inside
        disturbance += model.power[station] * (weights[link] - inside)
        outside += weights[link] - inside
        anchor = station if inside > strongest else anchor
        strongest = max(strongest, inside)
    record.signal, record.disturbance, record.outside = signal, disturbance, outside
    if anchor != record.anchor:
        _count_on_station(state, record.anchor, -1)
        _count_on_station(state, anchor, 1)
    if choice != record.label:
        touch(state, record.label).users -= record.label != IDLE
        touch(state, choice).users += 1
        record.label = choice
    record.anchor, record.anchor_weight = anchor, strongest


@inner_kernel
def _count_on_station(state: State, station: int, change: int) -> None:
    if station != IDLE:
        was = state.stations[station].load
        now = state.stations[station].load = was + change
        cells = state.stations[station].cells
        state.totals[0].value -= STATION_LOAD * (
            now * math.log(max(now / cells, 1.0)) - was * math.log(max(was / cells, 1.0))
        )


@inner_kernel
def _settle(state: State) -> None:
    """Add the changes of the logged users and clusters to the totals."""
    counters, totals = state.counters[0], state.totals[0]
    counters.work += 8 * (counters.users + counters.clusters)
    growth = 1.0  # The product of the changes in rate, which saves a logarithm a user.
    for at in range(counters.users):
        record = state.users[state.user_log[at]]
        rate = rate_of(record.signal, record.disturbance)
        growth *= rate / record.rate
        record.rate = rate
        if not 1e-250 < growth < 1e250:
            totals.value += math.log(growth)
            growth = 1.0
    if growth != 1:
        totals.value += math.log(growth)
    for at in range(counters.clusters):
        cluster, saved = state.clusters[state.cluster_log[at]], state.saved_clusters[at]
        crowded = cluster.users > cluster.cells > 0
        cluster.share = cluster.users * math.log(cluster.cells / cluster.users) if crowded else 0.0
        totals.value += CLUSTER_LOAD * (cluster.share - saved.share)
        totals.active += np.int64(cluster.users > 0) - np.int64(saved.users > 0)
        totals.excess += max(cluster.users, counters.quota) - max(saved.users, counters.quota)
