"""Whose stations a plan changes, when every user takes its best cluster."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Ints
from cellweave.clustering.links import Links
from cellweave.clustering.search.clusters import as_it_stands, regrouped
from cellweave.clustering.solution import Partition


class BestCluster(NamedTuple):
    """The library's `Assignment`: every user is on its best cluster, also in the plan in force."""

    links: Links
    in_force: Ints  # (stations,)
    budget: int | None = None
    quota: int | None = None

    def changed(self, plan: Partition) -> int:
        labels, users = as_it_stands(self.links, self.in_force)
        same_as = np.full(labels.max() + 2, -2)
        is_kept = ~regrouped(labels, plan.stations)
        same_as[labels[is_kept]], same_as[-1] = plan.stations[is_kept], -1
        return int((same_as[users] != plan.users).sum())

    def unserved(self, plan: Partition) -> int:
        return 0
