"""The baseline: normalised spectral clustering of the graph of stations and users.

With A = Dₛ^−½ · w · Dᵤ^−½, the leading eigenvectors of A·Aᵀ are the stations' part of the lowest
eigenvectors of the graph's normalised Laplacian. Their rows are scaled to unit length and grouped
by k-means; each user then joins its best cluster.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from cellweave.clustering.best import best_clusters
from cellweave.clustering.cost import LINK_S, PAIR_S, Cost, Size
from cellweave.clustering.kernel import Floats, Ints
from cellweave.clustering.links import Links
from cellweave.clustering.options import Options
from cellweave.clustering.solution import Family, Partition

# Restarts fall from 10 to 2 as one round of k-means nears this many multiplications.
_RESTARTS = 10
_RESTART_WORK = 1_000_000_000
_ITERATIONS = 30
# Up to this many stations eigenvectors are exact. Above it they are iterated, and limited.
_DENSE_STATIONS = 1500
_MOST_VECTORS = 128
_EIGEN_S, _K_MEANS_S = 1e-4, 1.2e-9  # a station; a multiplication of one round


def spectral_clustering(links: Links, counts: range, options: Options) -> Family:
    """The plans of `spectral` for the given counts."""
    heard = np.flatnonzero(links.heard)
    affinity = _affinity(links.matrix.tocsr()[heard][:, np.flatnonzero(links.hearing)])
    parts, part = csgraph.connected_components(affinity, directed=False)
    reachable = range(parts, len(heard) + 1)
    vectors = _leading_vectors(affinity, min(max(counts[-1], parts), len(heard)))
    cap = options.cap(links.cells)

    def at(count: int) -> Partition:
        count = min(max(count, parts), len(heard))
        found = part if count == parts else _k_means(vectors[:, :count], count) * parts + part
        order = np.argsort(found, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(found[order])) + 1)
        pieces = [piece for group in groups for piece in _within_cap(affinity, group, cap)]
        stations = np.full(links.stations, -1, np.int64)
        for label, piece in enumerate(sorted(pieces, key=np.min)):
            stations[heard[piece]] = label
        return Partition(stations, best_clusters(links, stations))

    return Family(at, reachable, links.matrix.nnz + _RESTARTS * len(heard) * vectors.size)


def cost(size: Size) -> Cost:
    """The eigenvectors once, and k-means with its restarts for each count."""
    stations, users, links, count = size
    vectors = count if stations <= _DENSE_STATIONS else min(count, _MOST_VECTORS)
    one_round = stations * count * vectors
    k_means_s = _K_MEANS_S * _restarts(one_round) * one_round
    return Cost(PAIR_S * links**2 / users + _EIGEN_S * stations, LINK_S * links + k_means_s)


def _restarts(multiplications: float) -> int:
    """Of k-means, when one round takes this many."""
    return min(_RESTARTS, 2 * max(int(_RESTART_WORK // multiplications), 1))


def _affinity(weights: sparse.csr_array) -> sparse.csr_array:
    """A·Aᵀ, rounded: close eigenvalues would magnify the last digits, which scaling changes."""
    stations, users = (sparse.diags_array(weights.sum(axis=axis) ** -0.5) for axis in (1, 0))
    normalised = stations @ weights @ users
    affinity = sparse.csr_array(normalised @ normalised.T)
    fraction, exponent = np.frexp(affinity.data)
    affinity.data = np.ldexp(np.round(fraction * 2**26), exponent - 26)
    return affinity


def _leading_vectors(affinity: sparse.csr_array, count: int) -> Floats:
    """Eigenvectors as columns, from the largest eigenvalue down."""
    size = affinity.shape[0]
    if size <= _DENSE_STATIONS:
        return np.asarray(np.linalg.eigh(affinity.toarray())[1][:, ::-1][:, :count], np.float64)
    # Subspace iteration on the inverse, a fixed amount of work: real weights crowd the eigenvalues
    # at 1, where Lanczos iteration stalls.
    shifted = sparse.csc_array(sparse.eye_array(size) * (1 + 1e-6) - affinity)
    # It is symmetric and positive definite, so it needs no pivoting.
    inverse = splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    basis = np.random.default_rng(0).normal(size=(size, min(count, _MOST_VECTORS) + 8))
    for _ in range(12):
        basis = np.linalg.qr(inverse.solve(basis))[0]
    rotation = np.linalg.eigh(basis.T @ (affinity @ basis))[1]
    return np.asarray(basis @ rotation[:, ::-1][:, :count], np.float64)


def _k_means(vectors: Floats, count: int) -> Ints:
    """The tightest of several runs of Lloyd's algorithm, on rows scaled to unit length."""
    points = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
    rng = np.random.default_rng(0)
    restarts = _restarts(points.size * count)
    runs = [_lloyd(points, _seeds(points, count, rng)) for _ in range(restarts)]
    return min(runs, key=lambda run: run[0])[1]


def _seeds(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """k-means++: draw each centre in proportion to its squared distance from the earlier ones."""
    chosen = []
    distance = np.full(len(points), 4.0)
    for _ in range(count):
        cumulative = np.cumsum(distance)
        chosen.append(np.searchsorted(cumulative, rng.random() * cumulative[-1]))
        distance = np.clip(2 - 2 * (points @ points[chosen[-1]]), 0, distance)
    return points[chosen]


def _lloyd(points: Floats, centres: Floats) -> tuple[float, Ints]:
    from scipy.cluster.vq import vq  # Slow to import, and no other algorithm needs it.

    labels, distance = vq(points, centres, check_finite=False)
    for _ in range(_ITERATIONS):
        sums = np.zeros_like(centres)
        np.add.at(sums, labels, points)
        sizes = np.bincount(labels, minlength=len(centres))[:, None]
        centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
        previous = labels
        labels, distance = vq(points, centres, check_finite=False)
        if np.array_equal(labels, previous):
            break
    return float(distance @ distance), labels.astype(np.int64)


def _within_cap(affinity: sparse.csr_array, group: Ints, cap: int) -> list[Ints]:
    """Bisect along the Fiedler vector into the fewest pieces that keep the cap."""
    if len(group) <= cap:
        return [group]
    inside = affinity[group][:, group]
    scaling = inside.sum(axis=1) ** -0.5
    normalised = sparse.diags_array(scaling) @ inside @ sparse.diags_array(scaling)
    ordered = group[np.argsort(_leading_vectors(normalised, 2)[:, 1] * scaling, kind="stable")]
    pieces = -(-len(group) // cap)
    cut = len(group) * (pieces // 2) // pieces
    return _within_cap(affinity, ordered[:cut], cap) + _within_cap(affinity, ordered[cut:], cap)
