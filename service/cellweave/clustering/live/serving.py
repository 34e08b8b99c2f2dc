"""Who is served by which cluster of a plan, and whose stations that changes."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.best import best_clusters
from cellweave.clustering.kernel import Ints
from cellweave.clustering.links import Links
from cellweave.clustering.search.clusters import regrouped, with_lone
from cellweave.clustering.solution import Partition


class BestCluster(NamedTuple):
    """The library's `Assignment`: every user is on its best cluster, also in the plan in force."""

    links: Links
    in_force: Ints  # (stations,)
    budget: int | None = None
    quota: int | None = None

    def changed(self, plan: Partition) -> int:
        labels = with_lone(self.in_force, self.links.heard)
        users = best_clusters(self.links, labels)
        same_as = np.full(labels.max() + 2, -2)
        is_kept = ~regrouped(labels, plan.stations)
        same_as[labels[is_kept]], same_as[-1] = plan.stations[is_kept], -1
        return int((same_as[users] != plan.users).sum())

    def unserved(self, plan: Partition) -> int:
        return 0


def as_it_stands(links: Links, labels: Ints, switch_off: bool) -> Partition:
    """Users on their best cluster of `labels`, as in Phase 2: a station without a cluster serves
    alone. With `switch_off`, it does so only for a user who hears no other kind."""
    wanted = links.heard
    if switch_off:
        wanted = links.matrix @ (links.matrix.T @ (labels >= 0) == 0) > 0
    labels = with_lone(labels, wanted)
    return Partition(labels, best_clusters(links, labels))
