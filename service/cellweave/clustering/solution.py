"""Result types: raw labels from an algorithm, and the finished `Solution`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints
from cellweave.clustering.metrics import Figures


class Partition(NamedTuple):
    """Raw labels, (stations,) and (users,), in any order and with gaps; −1 without a link."""

    stations: Ints
    users: Ints


class Family(NamedTuple):
    """An algorithm's plans for one input, by cluster count. They share the costly first step."""

    at: Callable[[int], Partition]  # The plan for a count M.
    counts: range  # The counts that give different plans.
    cost: int  # The work of one plan, in weights visited.


class PreviousPlan(Protocol):
    """The last plan of a live network, in the present order of stations and users, with −1 for
    those that it did not have. A `Solution` is one.

    It may also have a `Solution`'s `station_groups`, and its `algorithm` and `memory`; and
    `settings_changed`, true if it was made with other options, so that the next is made afresh;
    and `is_discarded`, true to plan as if there were none, and only count the epoch on.
    """

    @property
    def station_labels(self) -> Ints: ...
    @property
    def user_labels(self) -> Ints: ...
    @property
    def epoch(self) -> int: ...


class Assignment(Protocol):
    """How a service assigns users to a plan's clusters, which may differ from the plan's own
    labels: by hysteresis, by stable matching, or under a quota."""

    @property
    def budget(self) -> int | None:
        """The most users whose stations a plan may change."""

    @property
    def quota(self) -> int | None:
        """The most users in a cluster."""

    def changed(self, plan: Partition) -> int:
        """The users who would get other stations than they have now."""

    def unserved(self, plan: Partition) -> int:
        """The users who would get none."""


class WarmStart(NamedTuple):
    """What a live plan takes from the previous one."""

    plan: Partition
    epoch: int  # of the plan to be made
    memory: Floats | None  # See `Solution.memory`.
    settings_changed: bool = False
    is_discarded: bool = False  # whether to plan as if there were no previous plan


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
    baseline: Figures | None = None  # Those of `dph` with the same settings, if it was run.
    epoch: int = 1  # One more than the previous plan's.
    baseline_labels: Partition | None = None  # `dph`'s station groups and user labels.
    # (stations, any): what the algorithm notes for its next live plan. A row of NaN is no note.
    memory: Floats | None = None
    # Whether the algorithm has nothing left to try, should the same weights come again.
    is_settled: bool = True
    # Why no budget limits this live plan; else empty.
    exempt_because: str = ""
    forgone: str = ""  # What the budget keeps a live plan from, in words; else empty.

    @property
    def cluster_count(self) -> int:
        """The number of active clusters."""
        return len(self.cluster_interference)


def canonical(partition: Partition) -> tuple[Partition, int]:
    """Renumber clusters by first station, those with users first. Also returns how many have."""
    stations, users = partition
    labels, first = np.unique(stations, return_index=True)
    labels, first = labels[labels >= 0], first[labels >= 0]
    # The spare last slot is where the label −1 lands.
    picked = np.zeros(stations.max(initial=0) + 2, np.bool_)
    picked[users] = True
    renamed = np.full(len(picked), -1, np.int64)
    renamed[labels[np.lexsort((first, ~picked[labels]))]] = np.arange(len(labels))
    return Partition(renamed[stations], renamed[users]), int(picked[labels].sum())
