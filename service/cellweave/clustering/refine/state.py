"""A plan under search, with its figures kept exact as stations move, and a way to take moves back.

A cluster's volume is the weight at all its stations and users, so cut ÷ inner is
volume ÷ inner − 2. Both are running sums. When one falls far below what it has held, its last
digits are noise, and it is summed again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints, inner_kernel, lean_kernel
from cellweave.clustering.metrics import MAX_SINR
from cellweave.clustering.refine.layout import Graph, Records

IDLE = -1
_TIE = 1 + 1e-11  # Sums this close are equal but for rounding.
_CLEAR = 1.001  # A margin that no tie comes near.
_TRUSTED_FALL = 1e-6

STATION = np.dtype([("next", "i8"), ("previous", "i8"), ("mark", "i8")])
USER = np.dtype(
    [
        ("signal", "f8"),
        ("interference", "f8"),
        ("idle", "f8"),  # the weight of its loudest idle station, if it could wake that
        ("label", "i8"),
        ("before", "i8"),  # its label in the previous plan
    ]
)
CLUSTER = np.dtype(
    [
        ("inner", "f8"),
        ("volume", "f8"),
        ("peak", "f8"),  # the largest volume since it was last summed afresh
        ("ratio", "f8"),
        ("trial", "i8"),  # the last trial that touched it
        ("users", "i4"),
        ("size", "i4"),
        ("first", "i8"),
        ("strays", "i4"),  # its pieces beyond the first, among close stations
    ]
)
TOTALS = np.dtype(
    [
        ("interference", "f8"),
        ("rate", "f8"),  # Σ ln(1 + SINR)
        ("below", "i8"),  # users below the edge SINR to be held
        ("links", "i8"),
        ("new_links", "i8"),
        ("active", "i8"),
        ("idle", "i8"),
        ("unsettled", "i8"),  # users with no cluster, or who would wake an idle station
    ]
)
COUNTERS = np.dtype(
    [(name, "i8") for name in ("work", "trial", "mark", "users", "clusters", "steps", "done")]
    + [("random", "u8"), ("noise", "f8"), ("edge_sinr", "f8"), ("wakes", "i8")]
)


class State(NamedTuple):
    """Arrays named `saved_*` and `*_log` hold what the trial under way has overwritten."""

    labels: Ints
    before: Ints  # station labels in the previous plan
    stations: Records
    users: Records
    clusters: Records
    totals: Records  # now, and before the trial
    counters: Records  # one record
    steps: Ints  # (stations + 1, 3): the trial's station, target and source
    user_log: Ints
    saved_users: Records
    cluster_log: Ints
    saved_clusters: Records
    heard: Floats  # scratch by label, zero between uses
    queue: Ints  # scratch by station

    @classmethod
    def allocate(cls, graph: Graph) -> "State":
        """A state to `load` a plan into."""
        stations, users = len(graph.total), len(graph.by_user.start) - 1
        slots = stations + 1  # The last is never used, so the label −1 finds an empty cluster.
        # A trial moves each station once at most, so it cannot log more users than there are links.
        links = len(graph.by_user.value) + users
        state = cls(
            labels=np.full(stations, IDLE),
            before=np.full(stations, IDLE),
            stations=np.zeros(stations, STATION),
            users=np.zeros(users, USER),
            clusters=np.zeros(slots, CLUSTER),
            totals=np.zeros(2, TOTALS),
            counters=np.zeros(1, COUNTERS),
            steps=np.zeros((stations + 1, 3), np.int64),
            user_log=np.empty(links, np.int64),
            saved_users=np.empty(links, USER),
            cluster_log=np.zeros(slots, np.int64),
            saved_clusters=np.zeros(slots, CLUSTER),
            heard=np.zeros(slots),
            queue=np.zeros(stations, np.int64),
        )
        state.users["label"] = state.users["before"] = IDLE
        return state


@lean_kernel
def load(graph: Graph, state: State, station_labels: Ints, user_labels: Ints) -> None:
    """Start from these labels. A user keeps its label only if no cluster is better."""
    totals = state.totals[0]
    totals.interference = totals.rate = 0.0
    totals.active = totals.links = totals.new_links = 0
    totals.idle = len(station_labels)
    totals.below = totals.unsettled = len(user_labels)
    for label in range(len(state.clusters)):
        cluster = state.clusters[label]
        cluster.inner = cluster.volume = cluster.peak = cluster.ratio = 0.0
        cluster.users = cluster.size = cluster.strays = 0
        cluster.first = -1
    begin(state)
    for station in range(len(station_labels)):
        state.labels[station] = IDLE
        _relink(state, station, station_labels[station])
        if station_labels[station] >= 0:
            totals.idle -= 1
            totals.active += state.clusters[station_labels[station]].size == 1
            _add(state, station_labels[station], 0.0, graph.total[station], 0)
    for user in range(len(user_labels)):
        record = state.users[user]
        record.signal = record.interference = record.idle = 0.0
        record.label = IDLE
        state.counters[0].users = 0
        _choose_again(graph, state, user, user_labels[user], len(station_labels), user_labels[user])
    settle(graph, state)
    begin(state)


@inner_kernel
def begin(state: State) -> None:
    """Keep the state as it is, and start a trial."""
    counters = state.counters[0]
    counters.trial += 1
    counters.users = counters.clusters = counters.done = 0
    state.totals[1] = state.totals[0]


@inner_kernel
def undo(state: State) -> None:
    """Return to the state at `begin`, and start a trial."""
    counters = state.counters[0]
    for step in range(counters.done - 1, -1, -1):
        _relink(state, state.steps[step, 0], state.steps[step, 2])
    for at in range(counters.users - 1, -1, -1):
        state.users[state.user_log[at]] = state.saved_users[at]
    for at in range(counters.clusters):
        cluster = state.clusters[state.cluster_log[at]]
        first = cluster.first  # Relinking restored the members, in another order.
        state.clusters[state.cluster_log[at]] = state.saved_clusters[at]
        cluster.first = first
    state.totals[0] = state.totals[1]
    begin(state)


@inner_kernel
def take_step(graph: Graph, state: State) -> None:
    """Move the trial's next station. Each user who hears it goes to its best cluster."""
    counters, totals = state.counters[0], state.totals[0]
    station, target = state.steps[counters.done, 0], state.steps[counters.done, 1]
    source = state.steps[counters.done, 2] = state.labels[station]
    counters.done += 1
    for label, sign in ((source, -1), (target, 1)):
        if label == IDLE:
            totals.idle += sign
        else:
            _add(state, label, 0.0, sign * graph.total[station], 0)
            totals.active += sign * (state.clusters[label].size == (sign < 0))
    _relink(state, station, target)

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
            in_doubt = min(signal, new_signal) <= _CLEAR * record.idle or (
                sign < 0 and new_signal <= _CLEAR * new_interference
            )
        elif signal <= _CLEAR * interference and _outbid(graph, state, user, target):
            in_doubt = True
        else:
            continue
        if in_doubt:
            _choose_again(graph, state, user, label, station, source)
            continue
        _log_user(state, user)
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
        totals.links += sign
        totals.new_links += sign * _is_new(state, station, record)
    totals.rate += math.log(growth)
    if not wholesale:
        state.clusters[source].inner -= lost
        state.clusters[target].inner += gained


@inner_kernel
def settle(graph: Graph, state: State) -> bool:
    """Bring the ratios up to date after the steps; false if the plan is not a valid one."""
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
def touch(state: State, label: int) -> Any:
    """A cluster's record, saved so that `undo` can restore it."""
    counters, cluster = state.counters[0], state.clusters[label]
    if cluster.trial != counters.trial:
        state.cluster_log[counters.clusters] = label
        state.saved_clusters[counters.clusters] = cluster
        counters.clusters += 1
        cluster.trial = counters.trial
    return cluster


@inner_kernel
def _add(state: State, label: int, inner: float, volume: float, users: int) -> None:
    cluster = touch(state, label)
    cluster.inner += inner
    cluster.volume += volume
    cluster.peak = max(cluster.peak, cluster.volume)
    cluster.users += users


@inner_kernel
def _choose_again(
    graph: Graph, state: State, user: int, present: int, moved: int, source: int
) -> None:
    """Find a user's best cluster from all its signals, `present` on a tie. The totals still
    count the station `moved` as in `source`."""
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
            choice = label if heard[label] > most * _TIE else choice
            most = max(most, heard[label])
    if present != IDLE and heard[present] * _TIE >= most > 0:
        choice = present
    signal, interference, was = heard[choice], 0.0, record.label
    for link in range(first, end):
        station = int(stations[link])
        label = labels[station]
        heard[label] = 0
        interference += weights[link] * ((label != choice) & (label != IDLE))
        change = np.int64((label == choice) & (choice != IDLE)) - np.int64(
            ((source if station == moved else label) == was) & (was != IDLE)
        )
        totals.links += change
        totals.new_links += change * _is_new(state, station, record)

    _log_user(state, user)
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
    totals.unsettled += sign * (record.label == IDLE or record.idle > record.signal * _TIE)
    if record.label != IDLE:
        volume = record.signal + record.interference
        _add(state, int(record.label), sign * record.signal, sign * volume, sign)


@inner_kernel
def _outbid(graph: Graph, state: State, user: int, label: int) -> bool:
    """Whether a cluster now gives a user more than its own does."""
    start, stations, weights = graph.by_user
    state.counters[0].work += start[user + 1] - start[user]
    offer = 0.0
    for link in range(np.uint64(start[user]), np.uint64(start[user + 1])):
        offer += weights[link] * (state.labels[stations[link]] == label)
    return bool(offer > state.users[user].signal * _TIE)


@inner_kernel
def _sum_again(graph: Graph, state: State, label: int) -> None:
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
def _relink(state: State, station: int, target: int) -> None:
    """Move a station between the clusters' doubly linked lists."""
    node, source = state.stations[station], state.labels[station]
    if source != IDLE:
        state.clusters[source].size -= 1
        if node.previous >= 0:
            state.stations[node.previous].next = node.next
        else:
            state.clusters[source].first = node.next
        if node.next >= 0:
            state.stations[node.next].previous = node.previous
    if target != IDLE:
        cluster = state.clusters[target]
        cluster.size += 1
        node.previous, node.next = -1, cluster.first
        if cluster.first >= 0:
            state.stations[cluster.first].previous = station
        cluster.first = station
    state.labels[station] = target


@inner_kernel
def _log_user(state: State, user: int) -> None:
    counters = state.counters[0]
    state.user_log[counters.users] = user
    state.saved_users[counters.users] = state.users[user]
    counters.users += 1


@inner_kernel
def sinr(counters: Any, signal: float, interference: float) -> float:
    """A user's SINR, capped."""
    return float(min(signal / max(interference + counters.noise, 1e-300), MAX_SINR))


@inner_kernel
def _below(counters: Any, signal: float, interference: float) -> int:
    return 1 if signal <= counters.edge_sinr * (interference + counters.noise) else 0


@inner_kernel
def _is_new(state: State, station: int, record: Any) -> int:
    """Whether a link would be new. A user who has just joined has no links to lose."""
    return 1 if (state.before[station] != record.before) & (record.before != IDLE) else 0
