"""Operations on whole clusters, given as station labels (stations,) with −1 for none."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cellweave.clustering.best import best_clusters
from cellweave.clustering.kernel import Flags, Ints, Rows, kernel
from cellweave.clustering.links import Links
from cellweave.clustering.solution import Partition


def with_lone(labels: Ints, wanted: Flags) -> Ints:
    """`labels`, with a cluster of its own for each wanted station that has none."""
    return np.where(
        wanted & (labels < 0), labels.max(initial=-1) + 1 + np.arange(len(labels)), labels
    )


def as_it_stands(
    links: Links, labels: Ints, switch_off: bool = False, present: Ints | None = None
) -> Partition:
    """Users on their best cluster of `labels`, as in Phase 2: a station without a cluster serves
    alone. With `switch_off`, it does so only for a user who hears no other kind. On a tie a
    user keeps its `present` cluster."""
    wanted = links.heard
    if switch_off:
        wanted = links.matrix @ (links.matrix.T @ (labels >= 0) == 0) > 0
    labels = with_lone(labels, wanted)
    return Partition(labels, best_clusters(links, labels, present))


def named_by_member(labels: Ints) -> Ints:
    """The same clusters, each labelled by its first station; a station labelled −1 is alone."""
    stations = np.arange(len(labels))
    first = np.full(labels.max(initial=0) + 2, len(labels))
    np.minimum.at(first, labels, stations)
    return np.where(labels >= 0, first[labels], stations)


def common_regions(*plans: Ints) -> Ints:
    """(stations,), from 0: the smallest sets of stations that are whole clusters in every plan."""
    size, ties = len(plans[0]), np.column_stack(list(map(named_by_member, plans))).ravel()
    start = np.arange(size + 1) * len(plans)
    graph = sparse.csr_array((np.ones(len(ties)), ties, start), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def regrouped(before: Ints, after: Ints) -> Flags:
    """(stations,): whether each one's cluster has other stations `after` than `before`."""
    old, new = named_by_member(before), named_by_member(after)
    differs = np.zeros(len(old), np.bool_)
    differs[old[old != new]] = differs[new[old != new]] = True
    return np.asarray(differs[old] | differs[new])


def connected_parts(by_user: Rows, labels: Ints) -> Ints:
    """`labels`, with each cluster split into the parts that shared users tie together, and each
    part labelled by its first station."""
    return np.where(labels >= 0, _lowest_tied(by_user, named_by_member(labels)), -1)


@kernel
def _lowest_tied(by_user: Rows, labels: Ints) -> Ints:
    """(stations,): the lowest station of its cluster that shared users tie each one to.

    Clusters are labelled by their first station. Few users are needed to tie one together, and
    the rest then skip it.
    """
    root, met, loose = np.arange(len(labels)), np.zeros_like(labels), np.zeros_like(labels)
    met_by = met - 1  # By label: the last user who heard it, and in `met` at which station.
    for station, label in enumerate(labels):
        loose[label] += label != station
    is_open = loose[labels] > 0
    for user in range(len(by_user.start) - 1):
        for link in range(np.uint64(by_user.start[user]), np.uint64(by_user.start[user + 1])):
            if not is_open[by_user.column[link]]:
                continue
            one = np.int64(by_user.column[link])
            label = labels[one]
            is_open[one] = loose[label] > 0
            other = met[label] if met_by[label] == user else one
            met_by[label], met[label] = user, one
            while root[one] != root[other]:  # Rem's union-find, with splicing.
                if root[one] < root[other]:
                    one, other = other, one
                loose[label] -= root[one] == one
                above = root[one]
                root[one] = root[other]
                one = above
    for station in range(len(root)):
        root[station] = root[root[station]]
    return root
