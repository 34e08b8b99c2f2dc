"""Algorithm 1, DPH-clustering: merge the two most similar clusters until M are left.

The similarity ρ is the cosine between the clusters' summed weight vectors. A cluster is named by
its lowest member, and of equally similar pairs the lowest merges first.

Each cluster bids for its best partner, and a tournament tree holds the bids. A merge changes only
the pairs that include the new cluster, which bids at once, so the top bid is never below the best
pair. If its partner has changed meanwhile, it is made again; otherwise it is the best pair.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellweave.clustering.gram import gram, gram_size_bound
from cellweave.clustering.kernel import Floats, Ints, Rows, compiled_coarse, kernel
from cellweave.clustering.links import Links

# If w·wᵀ could pass both sizes, its rows are computed when needed, and never stored.
_GRAM_ENTRIES = 30_000_000
_GRAM_ENTRIES_A_STATION = 10_000


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A sequence of merges, each prefix of which is Algorithm 1's answer for one count."""

    members: Ints  # The rows that have any weight.
    size: int  # All rows.
    merges: Ints  # (merges, 2): the lower name, which stays, and the higher.

    @property
    def counts(self) -> range:
        """The numbers of clusters that the merges pass through."""
        return range(len(self.members) - len(self.merges), len(self.members) + 1)

    def labels(self, count: int) -> Ints:
        """Each row's cluster, from 0, at the count nearest to `count`; −1 without weight."""
        kept, gone = self.merges[: max(len(self.members) - count, 0)].T
        root = np.arange(self.size)
        root[gone] = kept
        while not np.array_equal(root, above := root[root]):
            root = above
        labels = np.full(self.size, -1, np.int64)
        labels[self.members] = np.unique(root[self.members], return_inverse=True)[1]
        return labels


class _Clusters(NamedTuple):
    """A cluster's sparse vector lies in a chain of its members' rows, so merging copies nothing."""

    vectors: Rows  # Dot products with other rows; if `factored`, the weights themselves.
    columns: Rows  # If `factored`, the weights by column.
    factored: bool
    used: Ints  # How many entries of each row are live.
    following: Ints  # The next row of the chain, or −1.
    last: Ints  # The last row of each cluster's chain.
    parent: Ints  # Union-find.
    size: Ints
    norm: Floats
    total: Floats  # Scratch sums, zero between uses.
    touched: Ints  # Scratch: where `total` is not zero.


class _Bids(NamedTuple):
    similarity: Floats  # −1 without a bid.
    pair: Ints  # lower × rows + higher, which orders ties.
    partner_size: Ints  # When the bid was made.
    dot: Floats
    winner: Ints  # The tournament tree: its root is 1, and its leaves are the second half.


def dph_clustering(links: Links, count: int, cap: int) -> Hierarchy:
    """Merge the rows of `links` down to `count` clusters of at most `cap`, or as far as can be."""
    rows, members = links.stations, np.flatnonzero(links.heard)
    bound = gram_size_bound(links)
    factored = bound > _GRAM_ENTRIES and (
        rows > links.users or bound > _GRAM_ENTRIES_A_STATION * rows
    )
    if factored:
        start, column, value = links.by_station
        vectors = Rows(start, column.copy(), value.copy())
        squares = links.matrix.power(2).sum(axis=1)
    else:
        vectors, squares = gram(links)
    scratch = max(rows, links.users) if factored else rows
    clusters = _Clusters(
        vectors=vectors,
        columns=links.by_user,
        factored=factored,
        used=np.diff(vectors.start),
        following=np.full(rows, -1),
        last=np.arange(rows),
        parent=np.arange(rows),
        size=np.ones(rows, np.int64),
        norm=np.sqrt(squares),
        total=np.zeros(scratch),
        touched=np.zeros(scratch, np.int64),
    )
    bids = _Bids(
        similarity=np.full(rows, -1.0),
        pair=np.zeros(rows, np.int64),
        partner_size=np.zeros(rows, np.int64),
        dot=np.zeros(rows),
        winner=np.concatenate([np.zeros(rows, np.int64), np.arange(rows)]),
    )
    merges = np.empty((max(len(members) - count, 0), 2), np.int64)
    return Hierarchy(members, rows, merges[: _merge(clusters, bids, cap, merges)])


@kernel
def _merge(clusters: _Clusters, bids: _Bids, cap: int, merges: Ints) -> int:
    """Fill `merges`, and return how many were possible."""
    parent, size, norm = clusters.parent, clusters.size, clusters.norm
    rows = len(parent)
    for cluster in range(rows):
        _bid(clusters, bids, cluster, cap)
    done = 0
    while done < len(merges):
        bidder = bids.winner[1]
        if bids.similarity[bidder] < 0:
            break
        kept, gone = bids.pair[bidder] // rows, bids.pair[bidder] % rows
        partner = kept + gone - bidder
        if parent[partner] != partner or size[partner] != bids.partner_size[bidder]:
            _bid(clusters, bids, bidder, cap)
            continue
        merges[done, 0], merges[done, 1] = kept, gone
        done += 1
        parent[gone] = kept
        size[kept] += size[gone]
        norm[kept] = np.sqrt(
            norm[kept] * norm[kept] + norm[gone] * norm[gone] + 2 * bids.dot[bidder]
        )
        clusters.following[clusters.last[kept]] = gone
        clusters.last[kept] = clusters.last[gone]
        _bid(clusters, bids, gone, cap)
        _bid(clusters, bids, kept, cap)
    return done


@kernel
def _bid(clusters: _Clusters, bids: _Bids, cluster: int, cap: int) -> None:
    """Bid for the cluster's best partner, or withdraw if it has none or was merged away."""
    size, norm, total = clusters.size, clusters.norm, clusters.total
    rows = len(size)
    best, partner = -1.0, cluster
    if clusters.parent[cluster] == cluster and size[cluster] < cap:
        found = _compact(clusters, cluster, cap - size[cluster])
        if clusters.factored:
            found = _multiply(clusters, cluster, found)
        for other in clusters.touched[:found]:
            if other != cluster and size[cluster] + size[other] <= cap:
                similarity = compiled_coarse(total[other] / (norm[cluster] * norm[other]))
                if similarity > best or (similarity == best and other < partner):
                    best, partner = similarity, other
                    bids.dot[cluster] = total[other]
            total[other] = 0
    similarities, pair, winner = bids.similarity, bids.pair, bids.winner
    similarities[cluster] = best
    pair[cluster] = cluster * rows + partner if cluster < partner else partner * rows + cluster
    bids.partner_size[cluster] = size[partner]

    node = (rows + cluster) // 2
    while node > 0:
        left, right = winner[2 * node], winner[2 * node + 1]
        left_wins = similarities[left] > similarities[right] or (
            similarities[left] == similarities[right] and pair[left] < pair[right]
        )
        winner[node] = left if left_wins else right
        node //= 2


@kernel
def _compact(clusters: _Clusters, cluster: int, room: int) -> int:
    """Sum the cluster's chain into the scratch, and store it back without repeats."""
    start, column, value = clusters.vectors
    parent, total, touched = clusters.parent, clusters.total, clusters.touched
    found = 0
    row = cluster
    while row >= 0:
        for entry in range(start[row], start[row] + clusters.used[row]):
            key = np.int64(column[entry])
            if not clusters.factored:
                while parent[key] != key:
                    parent[key] = parent[parent[key]]
                    key = parent[key]
                # Clusters only grow, so a partner that does not fit never will.
                if key == cluster or clusters.size[key] > room:
                    continue
            if total[key] == 0:
                touched[found] = key
                found += 1
            total[key] += value[entry]
        row = clusters.following[row]

    row, entry = cluster, start[cluster]
    for key in touched[:found]:
        while entry == start[row + 1]:
            clusters.used[row] = entry - start[row]
            row = clusters.following[row]
            entry = start[row]
        column[entry], value[entry] = key, total[key]
        entry += 1
    clusters.used[row] = entry - start[row]
    clusters.following[row], clusters.last[cluster] = -1, row
    return found


@kernel
def _multiply(clusters: _Clusters, cluster: int, found: int) -> int:
    """Replace the weight vector in the scratch by its dot products with the clusters."""
    vectors, columns = clusters.vectors, clusters.columns
    parent, total, touched = clusters.parent, clusters.total, clusters.touched
    for key in touched[:found]:
        total[key] = 0
    found = 0
    row = cluster
    while row >= 0:
        for entry in range(vectors.start[row], vectors.start[row] + clusters.used[row]):
            shared, weight = vectors.column[entry], vectors.value[entry]
            for link in range(columns.start[shared], columns.start[shared + 1]):
                other = parent[columns.column[link]]
                while parent[other] != other:
                    other = parent[other]
                    parent[columns.column[link]] = other
                if total[other] == 0:
                    touched[found] = other
                    found += 1
                total[other] += weight * columns.value[link]
        row = clusters.following[row]
    return found
