"""What an algorithm gives the driver, and what the driver gives its caller."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints


class Partition(NamedTuple):
    """Labels in any order, with gaps. Every heard station and every hearing user has one."""

    stations: Ints
    users: Ints


class Family(NamedTuple):
    """An algorithm's plans for one input, which share the work that no count changes."""

    at: Callable[[int], Partition]  # The plan for a count M.
    counts: range  # The counts that give different plans.
    cost: int  # The work of one plan, in weights visited.


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan. Active clusters are numbered from 0, in order of their first station."""

    station_labels: Ints  # (stations,), −1 if idle
    user_labels: Ints  # (users,), −1 if unserved
    sum_interference: float
    mean_rate: float
    edge_sinr_db: float
    cluster_interference: Floats  # (active clusters,), cut ÷ inner
    warnings: tuple[str, ...]
    algorithm: str
    switched_off: Flags  # (stations,)
    # (stations,): station_labels, and further labels for the clusters that no user picked.
    station_groups: Ints

    @property
    def cluster_count(self) -> int:
        """The number of active clusters."""
        return len(self.cluster_interference)


def canonical(partition: Partition) -> tuple[Partition, int]:
    """Renumber by first station, clusters with users first; also count those."""
    stations, users = partition
    labels, first = np.unique(stations, return_index=True)
    labels, first = labels[labels >= 0], first[labels >= 0]
    # The spare last slot is where the label −1 lands.
    picked = np.zeros(stations.max(initial=0) + 2, np.bool_)
    picked[users] = True
    renamed = np.full(len(picked), -1, np.int64)
    renamed[labels[np.lexsort((first, ~picked[labels]))]] = np.arange(len(labels))
    return Partition(renamed[stations], renamed[users]), int(picked[labels].sum())
