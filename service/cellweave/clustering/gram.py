"""The product w·wᵀ that Algorithm 1 starts from."""

import numpy as np
from scipy import sparse

from cellweave.clustering.kernel import Floats, Ints, Rows, kernel
from cellweave.clustering.links import Links

# From this share of non-zero weights, BLAS is faster and a dense array is not much larger.
_DENSE_SHARE = 0.2


def gram_size_bound(links: Links) -> int:
    """At least the number of non-zero dot products between two different stations."""
    signals = np.diff(links.by_user.start)
    return min(int(signals @ (signals - 1)), links.stations * (links.stations - 1))


def gram(links: Links) -> tuple[Rows, Floats]:
    """The dot products between different stations, and each station's with itself."""
    stations = links.stations
    if links.matrix.nnz >= _DENSE_SHARE * stations * links.users:
        dense = links.matrix.toarray()
        product = dense @ dense.T
        squares = product.diagonal().copy()
        np.fill_diagonal(product, 0)
        return Rows.of(sparse.csr_array(product)), squares

    # Pages of these arrays that are never written take no memory.
    room = gram_size_bound(links) // 2
    upper = Rows(np.zeros(stations + 1, np.int64), np.empty(room, np.uint32), np.empty(room))
    squares = np.zeros(stations)
    cursor = links.by_user.start.copy()
    _upper_triangle(links.by_station, links.by_user, cursor, upper, squares)
    size = upper.start[-1]
    half = sparse.csr_array(
        (upper.value[:size], upper.column[:size].view(np.int32), upper.start),
        shape=(stations, stations),
    )
    return Rows.of(half + half.T), squares


@kernel
def _upper_triangle(
    by_station: Rows, by_user: Rows, cursor: Ints, upper: Rows, squares: Floats
) -> None:
    """Fill `upper` and `squares`. Stations come in order, so a user's cursor finds the later."""
    start, stations, weights = by_user
    dot = np.zeros(len(squares))
    size = 0
    for station in range(len(squares)):
        first, end = by_station.start[station], by_station.start[station + 1]
        # A short pass of its own lets the cache misses on the users' rows overlap.
        for user in by_station.column[first:end]:
            own = cursor[user]
            cursor[user] = own + 1
            squares[stations[own]] += weights[own] * weights[own]
        for link in range(first, end):
            user, weight = by_station.column[link], by_station.value[link]
            for later in range(np.uint64(cursor[user]), np.uint64(start[user + 1])):
                other = stations[later]
                if dot[other] == 0:
                    upper.column[size] = other
                    size += 1
                dot[other] += weight * weights[later]
        for entry in range(upper.start[station], size):
            upper.value[entry] = dot[upper.column[entry]]
            dot[upper.column[entry]] = 0
        upper.start[station + 1] = size
