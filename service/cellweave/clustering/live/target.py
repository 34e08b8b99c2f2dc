"""A change that is too large for the bound, made over several epochs.

The plan after the change is the *target*. Each epoch brings together the stations of some of its
clusters, and leaves the rest of their old clusters as they are. So every cluster on the way is part
of an old one or of a new one, and keeps any cap and constraint that both plans keep. The plans on
the way are worse than either, so a target is only taken on if it can be reached, and is then kept
until it is.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints
from cellweave.clustering.links import Links
from cellweave.clustering.live.serving import BestCluster
from cellweave.clustering.options import Options
from cellweave.clustering.search.clusters import (
    as_it_stands,
    common_regions,
    named_by_member,
    regrouped,
)
from cellweave.clustering.solution import Assignment, Partition

_SHRINK = 0.75  # Each try takes this share of the steps of the last.


def most_tries(stations: int) -> float:
    """The most plans that `Way.next_plan` tries, as there is at most a step for each station."""
    return math.log(stations, 1 / _SHRINK)


class Way(NamedTuple):
    """The way to a target, for these reports. Targets are station labels (stations,)."""

    links: Links
    options: Options
    assignment: Assignment
    budget: int

    def next_plan(self, held: Partition, target: Ints) -> Partition | None:
        """As far from `held` toward `target` as the budget allows; None if that is nowhere."""
        for labels in _toward(held, target, self.budget):
            plan = as_it_stands(self.links, labels, self.options.switch_off)
            if self.assignment.changed(plan) <= self.budget:
                return plan
        return None

    def resumed(self, held: Partition, remembered: Floats) -> Partition | None:
        """`next_plan` toward the target in memory, if there is one and it is still allowed."""
        target, cap = (
            np.nan_to_num(remembered, nan=-1).astype(np.int64),
            self.options.cap(self.links.cells),
        )
        is_usable = (target >= 0).any() and self.links.limits.allows(target, cap).all()
        return self.next_plan(held, target) if is_usable else None

    def arrives(self, held: Partition, target: Ints, epochs: int) -> bool:
        """Whether so many epochs would reach `target`, if the reports stayed the same."""
        for _ in range(epochs):
            way = self._replace(assignment=BestCluster(self.links, held.stations))
            if (plan := way.next_plan(held, target)) is None:
                break
            held = plan
        return not regrouped(held.stations, target).any()


def within_reach(held: Partition, wanted: Partition, budget: int) -> Ints:
    """Station labels: `wanted` in the regions where steps of `budget` users can go all the way,
    and `held` in the rest, whose clusters would be split and never rebuilt.

    A new cluster can always take in its next part if it and that part's cluster fit together. A
    region that fits as a whole can be done too.
    """
    old, new = named_by_member(held.stations), named_by_member(wanted.stations)
    region, largest = common_regions(old, new), np.zeros(len(new), np.int64)
    np.maximum.at(largest, new, _users_by_station(held))
    is_blocked = regrouped(old, new) & (largest[new] + _users_by_station(wanted) > budget)
    region_users = np.bincount(region, _users_by_station(held) / np.bincount(old)[old])
    is_blocked &= region_users[region].round() > budget
    stays = np.bincount(region, is_blocked)[region] > 0
    labels = np.where(stays, held.stations, wanted.stations)
    return np.where(labels < 0, -1, np.where(stays, old, new))


def _toward(held: Partition, target: Ints, budget: int) -> Iterator[Ints]:
    """Station labels part of the way from `held` to `target`, ever less of it.

    In each, the clusters that change have at most `budget` users now.
    """
    old, new = named_by_member(held.stations), named_by_member(target)
    steps = _steps(old, new, _users_by_station(held), budget)
    while steps:
        labels = np.where((held.stations < 0) & ((target < 0) | regrouped(old, new)), -1, old)
        for stations in steps:
            labels[stations] = np.where(target[stations] < 0, -1, len(old) + new[stations])
        yield labels
        steps = steps[: int(len(steps) * _SHRINK)]


def _users_by_station(plan: Partition) -> Ints:
    """(stations,): the users of each one's cluster."""
    counts = np.bincount(plan.users + 1, minlength=plan.stations.max() + 2)
    return np.asarray(counts[plan.stations + 1] * (plan.stations >= 0))


def _steps(old: Ints, new: Ints, users: Ints, budget: int) -> list[Ints]:
    """Sets of stations to bring together: whole new clusters if any fits, and else part of one.

    `old` and `new` label each cluster by its first station, and `users` (stations,) are those of
    each old cluster. The cheapest steps come first.
    """
    pairs, shared = np.unique((new * len(old) + old)[regrouped(old, new)], return_counts=True)
    sources: dict[int, list[int]] = {}  # of each new cluster, the largest share of it first
    for pair in pairs[np.argsort(-shared, kind="stable")].tolist():
        sources.setdefault(pair // len(old), []).append(pair % len(old))
    members = np.split(np.argsort(new, kind="stable"), np.cumsum(np.bincount(new))[:-1])
    cost, sizes = users.copy(), np.bincount(old)  # A cluster's users are paid for only once.
    wanted, steps = sorted(sources, key=lambda label: cost[sources[label]].sum()), []
    for label in wanted:
        if (price := cost[sources[label]].sum()) <= budget:
            steps.append(members[label])
            budget -= price
            cost[sources[label]] = 0
    for label in () if steps else wanted:
        totals = itertools.accumulate(cost[sources[label]].tolist())
        taken = sources[label][: sum(total <= budget for total in totals)]
        stations = members[label][np.isin(old[members[label]], taken)]
        if len(taken) > 1 or (taken and len(stations) < sizes[taken[0]]):
            return [stations]
    return steps
