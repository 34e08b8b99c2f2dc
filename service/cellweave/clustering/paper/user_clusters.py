"""What Algorithms 3 and 4 share: DPH on the users, the stations' preferences, and repairs."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cellweave.clustering.best import best_clusters
from cellweave.clustering.cost import LINK_S, PAIR_S, Cost, Size
from cellweave.clustering.kernel import Floats, Ints, coarse
from cellweave.clustering.links import Links
from cellweave.clustering.paper.dph_clustering import dph_clustering
from cellweave.clustering.solution import Family, Partition

# Placing a station takes about as long as visiting this many weights in a kernel.
_STATION_COST = 1000
# For an entry of the users' similarity matrix: its time, and its memory as a limit on time.
_USER_PAIR_S, _USER_PAIR_MEMORY_S = 35e-9, 250e-9
_PLACING_S = 1e-5  # a station


def cost(size: Size) -> Cost:
    """DPH on the users costs far more than on the stations, and holds its whole matrix."""
    stations, users, links, _ = size
    # Pairs of users with a station in common; those that have one share about a quarter.
    pairs = min(users**2, links**2 / stations / max(links / users / 4, 1))
    start_s = PAIR_S * links**2 / stations + _USER_PAIR_S * pairs
    return Cost(start_s, LINK_S * links + _PLACING_S * stations, _USER_PAIR_MEMORY_S * pairs)


class Preferences:
    """pref(i; U_k), the summed weight between station i and the users of cluster k."""

    def __init__(self, links: Links, user_labels: Ints) -> None:
        served = np.flatnonzero(user_labels >= 0)
        membership = sparse.csc_array(
            (np.ones(len(served)), (served, user_labels[served])),
            shape=(links.users, user_labels.max() + 1),
        )
        self.matrix = (links.matrix @ membership).tocsr()  # (stations, clusters)
        self.matrix.sort_indices()
        start = self.matrix.indptr
        station = np.arange(links.stations).repeat(np.diff(start))
        order = np.lexsort((-coarse(self.matrix.data), station))
        # Row by row as in `matrix`, but each station's best cluster first.
        self.start: Ints = start
        self.cluster: Ints = self.matrix.indices[order]
        self.value: Floats = self.matrix.data[order]


def cluster_users(
    links: Links, counts: range, cap: int, place: Callable[[Preferences], Ints]
) -> Family:
    """Run DPH on the users, let `place` label the stations, and repair what it leaves over.

    `place` returns (stations,) labels of user clusters, with −1 for stations that it left out.
    """
    hierarchy = dph_clustering(links.transposed(), counts[0], links.users)

    def at(count: int) -> Partition:
        users = hierarchy.labels(count)
        preferences = Preferences(links, users)
        stations = place(preferences)
        _join_best_with_room(preferences, stations, cap)
        _group_leftovers(links, stations, users.max() + 1, cap)
        return Partition(stations, _move_stranded_users(links, stations, users))

    return Family(at, hierarchy.counts, links.matrix.nnz + _STATION_COST * links.stations)


def _join_best_with_room(preferences: Preferences, stations: Ints, cap: int) -> None:
    """Put each unplaced station in its best cluster with room; the strongest links go first."""
    sizes = np.bincount(stations[stations >= 0], minlength=preferences.matrix.shape[1])
    station = np.arange(len(stations)).repeat(np.diff(preferences.start))
    waiting = np.flatnonzero(stations[station] < 0)
    order = waiting[np.argsort(-coarse(preferences.value[waiting]), kind="stable")]
    for one, cluster in zip(station[order], preferences.cluster[order], strict=True):
        if stations[one] < 0 and sizes[cluster] < cap:
            stations[one] = cluster
            sizes[cluster] += 1


def _group_leftovers(links: Links, stations: Ints, first_label: int, cap: int) -> None:
    """Group the stations that found every cluster full. They idle unless a user needs them."""
    leftovers = np.flatnonzero(links.heard & (stations < 0))
    if len(leftovers):
        matrix = links.matrix[leftovers]
        matrix.sort_indices()
        hierarchy = dph_clustering(Links(matrix, links.weakest), 1, cap)
        stations[leftovers] = first_label + hierarchy.labels(1)


def _move_stranded_users(links: Links, stations: Ints, users: Ints) -> Ints:
    """Move users who hear none of their cluster to their best, an active one if they can."""
    user = np.arange(links.users).repeat(np.diff(links.by_user.start))
    settled = np.zeros(links.users, np.bool_)
    settled[user[stations[links.by_user.column] == users[user]]] = True
    active = np.where(np.isin(stations, users[settled]), stations, -1)
    users = np.where(settled, users, best_clusters(links, active))
    return np.where(users >= 0, users, best_clusters(links, stations))
