"""Connectivity constraints: a cluster stays linked through users, and among close stations."""

from cellweave.clustering.kernel import inner_kernel
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.state import State


@inner_kernel
def keeps_shape(graph: Graph, state: State) -> bool:
    """Whether the trial leaves its clusters connected, and in no more components than before."""
    counters = state.counters[0]
    extra = 0
    for at in range(counters.clusters):
        label = state.cluster_log[at]
        moved = False
        for move in range(counters.done):
            moved |= (state.moves[move, 1] == label) | (state.moves[move, 2] == label)
        if moved:
            count_strays(graph, state, label)
            extra += state.clusters[label].strays - state.saved_clusters[at].strays
    if extra > 0:
        return False
    for at in range(counters.clusters):
        cluster = state.clusters[state.cluster_log[at]]
        if cluster.strays and _reach_through_users(graph, state, int(cluster.first)) < cluster.size:
            return False
    return True


@inner_kernel
def count_strays(graph: Graph, state: State, label: int) -> None:
    """Store the cluster's number of components, less one, in the graph of close stations."""
    counters, queue = state.counters[0], state.queue
    counters.mark += 1
    pieces = size = 0
    station = state.clusters[label].first
    while station >= 0:
        if state.stations[station].mark != counters.mark:
            pieces += 1
            state.stations[station].mark = counters.mark
            queue[size], head, size = station, size, size + 1
            while head < size < state.clusters[label].size:
                first, end = graph.close_start[queue[head]], graph.close_start[queue[head] + 1]
                counters.work += end - first
                head += 1
                for entry in range(first, end):
                    size = _visit(state, graph.close[entry], label, size)
        station = state.stations[station].next
    state.clusters[label].strays = max(pieces - 1, 0)


@inner_kernel
def _reach_through_users(graph: Graph, state: State, station: int) -> int:
    """Breadth-first search in a station's cluster, through shared users. Returns the count."""
    counters, label = state.counters[0], state.labels[station]
    by_station, by_user = graph.by_station, graph.by_user
    counters.mark += 1
    head, size = 0, _visit(state, station, label, 0)
    while head < size:
        station = state.queue[head]
        head += 1
        for link in range(by_station.start[station], by_station.start[station + 1]):
            if size == state.clusters[label].size:
                return size
            user = by_station.column[link]
            counters.work += by_user.start[user + 1] - by_user.start[user]
            for other in range(by_user.start[user], by_user.start[user + 1]):
                size = _visit(state, int(by_user.column[other]), label, size)
    return size


@inner_kernel
def _visit(state: State, station: int, label: int, size: int) -> int:
    mark = state.counters[0].mark
    if state.labels[station] != label or state.stations[station].mark == mark:
        return size
    state.stations[station].mark = mark
    state.queue[size] = station
    return size + 1
