"""Other people's partitioners. Each labels the stations, given the weights, M and T.

No one station graph suits a method on every input, so each has a variant for each of three.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial

import kahip
import numpy as np
import pymetis
from scipy.sparse import csc_array, csr_array
from sklearn.cluster import KMeans, SpectralCoclustering
from sklearn.manifold import spectral_embedding
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.preprocessing import normalize

RESTARTS = 10
# METIS and KaHIP take whole numbers, and KaHIP adds them up in 32 bits.
TOTAL_EDGE_WEIGHT = 10**8

# From the weights to a symmetric stations × stations array.
Graph = Callable[[csc_array], np.ndarray]


def spectral(graph_of: Graph, weights: csc_array, count: int, cap: int) -> np.ndarray:
    """Normalised Laplacian, row-normalised embedding, k-means with restarts. It has no cap."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Graph is not fully connected")
        embedding = spectral_embedding(
            graph_of(weights), n_components=count, drop_first=False, random_state=0
        )
    return KMeans(count, n_init=RESTARTS, random_state=0).fit_predict(normalize(embedding))


def coclustering(weights: csc_array, count: int, cap: int) -> np.ndarray:
    """Dhillon's spectral co-clustering of stations and users. It has no cap."""
    model = SpectralCoclustering(count, n_init=RESTARTS, random_state=0)
    return model.fit(weights / weights.max()).row_labels_


def metis(graph_of: Graph, weights: csc_array, count: int, cap: int) -> np.ndarray:
    """METIS's k-way partition, with as much imbalance as the cap allows."""
    graph = _in_whole_numbers(graph_of(weights))
    imbalance = cap * count / graph.shape[0] - 1
    options = pymetis.Options(ufactor=max(int(1000 * imbalance), 1), ncuts=RESTARTS, seed=0)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    found = pymetis.part_graph(
        count, adjacency, eweights=graph.data, recursive=False, options=options
    )
    return np.array(found.vertex_part)


def kaffpa(graph_of: Graph, weights: csc_array, count: int, cap: int) -> np.ndarray:
    """KaHIP's KaFFPa in its `eco` mode, with as much imbalance as the cap allows."""
    graph = _in_whole_numbers(graph_of(weights))
    stations = graph.shape[0]
    # Its bound on a block is (1 + imbalance) × ⌈stations ÷ count⌉, rounded down. It tends to stay
    # one below that; raising the bound by one, or the `strong` mode, gave no less interference.
    imbalance = (cap + 0.5) / math.ceil(stations / count) - 1
    arrays = (np.ones(stations, np.int64), graph.indptr, graph.data, graph.indices)
    _, labels = kahip.kaffpa(*(a.tolist() for a in arrays), count, imbalance, True, 0, kahip.ECO)
    return np.array(labels)


def _cosine_graph(weights: csc_array) -> np.ndarray:
    """The cosine of two stations' weights: the similarity that DPH starts from."""
    return _undirected(cosine_similarity(weights / weights.max()))


def _projected_graph(weights: csc_array) -> np.ndarray:
    """w · Dᵤ⁻¹ · wᵀ: a step from station to user to station, in the graph of both."""
    dense = weights.toarray() / weights.max()
    return _undirected(dense / dense.sum(axis=0) @ dense.T)


def _leak_graph(weights: csc_array) -> np.ndarray:
    """The weight that parting two stations cuts, with each user at its strongest station."""
    dense = weights.toarray() / weights.max()
    graph = np.zeros((len(dense), len(dense)))
    np.add.at(graph, dense.argmax(axis=0), dense.T)
    return _undirected(graph)


def _undirected(graph: np.ndarray) -> np.ndarray:
    return (graph + graph.T) * (1 - np.eye(len(graph)))


def _in_whole_numbers(graph: np.ndarray) -> csr_array:
    return csr_array(np.ceil(graph * (TOTAL_EDGE_WEIGHT / graph.sum())).astype(np.int64))


_GRAPHS = (_cosine_graph, _projected_graph, _leak_graph)
PEERS = {
    "scikit-learn spectral": [partial(spectral, graph) for graph in _GRAPHS],
    "scikit-learn co-clustering": [coclustering],
    "METIS": [partial(metis, graph) for graph in _GRAPHS],
    "KaHIP": [partial(kaffpa, graph) for graph in _GRAPHS],
}
