"""Algorithms 1 and 2 as the paper writes them, on dense arrays."""

import numpy as np
from scipy.sparse import csc_array


def best_clusters(weights: csc_array, station_labels: np.ndarray) -> np.ndarray:
    """Each user's cluster of largest summed weight."""
    members = station_labels == np.arange(station_labels.max() + 1)[:, None]
    return np.asarray((members.astype(np.float64) @ weights).argmax(axis=0))


def dense_dph(weights: csc_array, count: int, cap: int) -> np.ndarray:
    """Merge the two most similar clusters that fit the cap, searching all pairs each time."""
    vectors = weights.toarray()
    dots = vectors @ vectors.T
    labels, sizes = np.arange(len(dots)), np.ones(len(dots), np.int64)
    for _ in range(len(dots) - count):
        norms = np.sqrt(dots.diagonal())
        allowed = (np.add.outer(sizes, sizes) <= cap) & np.outer(sizes > 0, sizes > 0)
        similarity = np.triu(dots / np.outer(norms, norms) * allowed, 1)
        kept, gone = np.unravel_index(similarity.argmax(), similarity.shape)
        if similarity[kept, gone] == 0:
            break
        dots[kept] += dots[gone]
        dots[:, kept] += dots[:, gone]
        sizes[kept], sizes[gone] = sizes[kept] + sizes[gone], 0
        labels[labels == gone] = kept
    return np.unique(labels, return_inverse=True)[1]
