"""Algorithm 2, Similarity Clustering: DPH on the stations, then each user to its best cluster."""

from cellweave.clustering.best import best_clusters
from cellweave.clustering.cost import LINK_S, PAIR_S, Cost, Size
from cellweave.clustering.links import Links
from cellweave.clustering.options import Options
from cellweave.clustering.paper.dph_clustering import dph_clustering
from cellweave.clustering.solution import Family, Partition


def similarity_clustering(links: Links, counts: range, options: Options) -> Family:
    """`algorithm="dph"`: merge stations down to M clusters, then assign users to their best."""
    hierarchy = dph_clustering(links, counts[0], options.cap(links.cells))

    def at(count: int) -> Partition:
        stations = hierarchy.labels(count)
        return Partition(stations, best_clusters(links, stations))

    return Family(at, hierarchy.counts, links.matrix.nnz)


def cost(size: Size) -> Cost:
    """Each pair of a user's links meets in the stations' similarity matrix."""
    return Cost(PAIR_S * size.links**2 / size.users, LINK_S * size.links)
