"""The search's mutable plan, with an undo log for the moves being tried (the *trial*)."""

from typing import Any, NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints, inner_kernel
from cellweave.clustering.search.graph import Graph, Records

IDLE = -1
TIE = 1 + 1e-11  # Sums this close are equal but for rounding.
CLEAR = 1.001  # A margin that no tie comes near.

Fields = list[tuple[str, str]]

# `next` and `previous` chain a cluster's stations in a doubly linked list, from its `first`.
# A cluster's `size` is that list's length. `cells` counts a bundle's stations, as the cap does.
_STATION = [("next", "i8"), ("previous", "i8"), ("mark", "i8"), ("cells", "i8"), ("is_free", "i8")]
_USER = [("label", "i8")]
_CLUSTER = [
    ("trial", "i8"),  # the last trial that saved it
    ("first", "i8"),
    ("users", "i4"),
    ("size", "i4"),
    ("cells", "i8"),
    ("edits", "i4"),  # stations that have joined or left since the state was loaded
    ("loaded_users", "i4"),  # its users at that time
]
# `changed` is the sum of `loaded_users` over the clusters that have edits.
_TOTALS = [("active", "i8"), ("changed", "i8")]
# `users`, `clusters` and `done` are the lengths of the undo logs, and `moves` and `scope` those of
# the arrays of these names.
_COUNTERS = [
    (name, "i8")
    for name in ("work", "trial", "mark", "users", "clusters", "done", "moves", "scope")
] + [("random", "u8")]


class Schema(NamedTuple):
    """The fields that an objective adds to the common ones of each kind of record."""

    station: Fields
    user: Fields
    cluster: Fields
    totals: Fields
    counters: Fields


class State(NamedTuple):
    """Arrays named `saved_*` and `*_log` hold what the trial under way has overwritten."""

    labels: Ints
    loaded: Ints  # the labels when the state was loaded
    scope: Ints  # the stations that may move, which are those marked `is_free`
    stations: Records
    users: Records
    clusters: Records
    totals: Records  # now, and before the trial
    counters: Records  # one record
    moves: Ints  # (stations + 1, 3): each of the trial's stations, its target and its source
    user_log: Ints
    saved_users: Records
    cluster_log: Ints
    saved_clusters: Records
    heard: Floats  # scratch by label, zero between uses
    queue: Ints  # scratch by station

    @classmethod
    def allocate(cls, graph: Graph, schema: Schema, seed: int = 0) -> "State":
        """An empty state, with every station in scope, for an objective's `load` to fill."""
        stations, users = len(graph.total), len(graph.by_user.start) - 1
        slots = stations + 1  # The last is never used, so the label −1 finds an empty cluster.
        # A trial moves each station once at most, so it cannot log more users than there are links.
        links = len(graph.by_user.value) + users
        user, cluster = (
            np.dtype(each, align=True) for each in (_USER + schema.user, _CLUSTER + schema.cluster)
        )
        state = cls(
            labels=np.full(stations, IDLE),
            loaded=np.full(stations, IDLE),
            scope=np.arange(stations),
            stations=np.zeros(stations, _STATION + schema.station),
            users=np.zeros(users, user),
            clusters=np.zeros(slots, cluster),
            totals=np.zeros(2, _TOTALS + schema.totals),
            counters=np.zeros(1, _COUNTERS + schema.counters),
            moves=np.zeros((stations + 1, 3), np.int64),
            user_log=np.empty(links, np.int64),
            saved_users=np.empty(links, user),
            cluster_log=np.zeros(slots, np.int64),
            saved_clusters=np.zeros(slots, cluster),
            heard=np.zeros(slots),
            queue=np.zeros(stations, np.int64),
        )
        state.users["label"], state.clusters["first"] = IDLE, -1
        state.counters["scope"], state.stations["is_free"] = stations, True
        state.counters["random"] = (2 * seed + 1) * 0x9E3779B97F4A7C15 % 2**64
        state.stations["cells"] = graph.limits.size
        return state


@inner_kernel
def begin(state: State) -> None:
    """Commit the trial: clear the undo log."""
    counters = state.counters[0]
    counters.trial += 1
    counters.users = counters.clusters = counters.done = 0
    state.totals[1] = state.totals[0]


@inner_kernel
def undo(state: State) -> None:
    """Roll the trial back, and clear the undo log."""
    counters = state.counters[0]
    for move in range(counters.done - 1, -1, -1):
        relink(state, state.moves[move, 0], state.moves[move, 2])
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
def move_next(state: State) -> tuple[int, int, int]:
    """Move the trial's next station, and return it with its clusters before and after."""
    counters = state.counters[0]
    station, target = state.moves[counters.done, 0], state.moves[counters.done, 1]
    source = state.moves[counters.done, 2] = state.labels[station]
    counters.done += 1
    for label, sign in ((source, 1), (target, -1)):
        cluster = touch(state, label)
        was_edited = cluster.edits > 0
        cluster.edits += sign if label == state.loaded[station] else -sign
        state.totals[0].changed += cluster.loaded_users * ((cluster.edits > 0) - was_edited)
    relink(state, station, target)
    return station, source, target


@inner_kernel
def relink(state: State, station: int, target: int) -> None:
    """Move a station between the clusters' doubly linked lists."""
    node, source = state.stations[station], state.labels[station]
    if source != IDLE:
        state.clusters[source].size -= 1
        state.clusters[source].cells -= node.cells
        if node.previous >= 0:
            state.stations[node.previous].next = node.next
        else:
            state.clusters[source].first = node.next
        if node.next >= 0:
            state.stations[node.next].previous = node.previous
    if target != IDLE:
        cluster = state.clusters[target]
        cluster.size += 1
        cluster.cells += node.cells
        node.previous, node.next = -1, cluster.first
        if cluster.first >= 0:
            state.stations[cluster.first].previous = station
        cluster.first = station
    state.labels[station] = target


@inner_kernel
def log_user(state: State, user: int) -> None:
    """Save a user's record, so that `undo` can restore it."""
    counters = state.counters[0]
    state.user_log[counters.users] = user
    state.saved_users[counters.users] = state.users[user]
    counters.users += 1


@inner_kernel
def offer(graph: Graph, state: State, user: int, label: int) -> float:
    """The weight that a user gets from a cluster, in linear power."""
    start, stations, weights = graph.by_user
    state.counters[0].work += start[user + 1] - start[user]
    total = 0.0
    for link in range(np.uint64(start[user]), np.uint64(start[user + 1])):
        total += weights[link] * (state.labels[stations[link]] == label)
    return total
