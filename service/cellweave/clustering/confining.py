"""Runs any algorithm within constraints. Each bundle becomes one station, and is split after."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cellweave.clustering.best import best_clusters
from cellweave.clustering.kernel import Ints
from cellweave.clustering.limits import Limits
from cellweave.clustering.links import Links
from cellweave.clustering.options import Options
from cellweave.clustering.solution import Assignment, Family, Partition, Solution, WarmStart
from cellweave.radio.constraints import Constraints, on_own_carrier


def confined(links: Links, constraints: Constraints) -> Links:
    """The links on users' own carriers, with one row for each bundle, and with their limits."""
    if not constraints.binding:
        return links
    matrix = on_own_carrier(links.matrix, constraints.carrier)
    weakest = float(matrix.data.min()) if matrix.nnz else links.weakest
    if constraints.has_bundles:
        entries = np.ones(links.stations), (constraints.bundle, np.arange(links.stations))
        matrix = sparse.csc_array(sparse.csr_array(entries) @ matrix)
        matrix.sort_indices()
    return Links(matrix, weakest, links.shift, links.dropped, constraints=Limits.of(constraints))


class BundledAssignment:
    """An `Assignment` for plans with one row for each bundle."""

    def __init__(self, by_station: Assignment, bundle: Ints) -> None:
        self._by_station, self._bundle = by_station, bundle
        self.budget, self.quota = by_station.budget, by_station.quota

    def changed(self, plan: Partition) -> int:
        return self._by_station.changed(plan._replace(stations=plan.stations[self._bundle]))

    def unserved(self, plan: Partition) -> int:
        return self._by_station.unserved(plan._replace(stations=plan.stations[self._bundle]))


def bundled(start: WarmStart, bundle: Ints) -> WarmStart:
    """`start` with one row for each bundle. If it splits one, it has no clusters."""
    first = np.unique(bundle, return_index=True)[1]
    labels = start.plan.stations[first]
    if not np.array_equal(labels[bundle], start.plan.stations):
        nothing = Partition(np.full(len(first), -1), start.plan.users)
        return start._replace(plan=nothing, memory=None, settings_changed=True)
    memory = None if start.memory is None else start.memory[first]
    return start._replace(plan=Partition(labels, start.plan.users), memory=memory)


def unbundled(plan: Solution, bundle: Ints) -> Solution:
    """The plan by station. An idle bundle is still a group, and never switched off."""
    groups, baseline = plan.station_groups, plan.baseline_labels
    is_loose = (np.bincount(bundle) > 1) & (groups < 0)
    groups = np.where(is_loose, groups.max() + np.cumsum(is_loose), groups)
    return replace(
        plan,
        station_labels=plan.station_labels[bundle],
        station_groups=groups[bundle],
        switched_off=(plan.switched_off & ~is_loose)[bundle],
        baseline_labels=baseline and Partition(baseline.stations[bundle], baseline.users),
        memory=None if plan.memory is None else plan.memory[bundle],
    )


def within_pools(
    run: Callable[[Links, range, Options], Family],
    links: Links,
    counts: range,
    options: Options,
    *,
    keeps_users: bool,
) -> Family:
    """Keep to pools with an algorithm that knows nothing of them, but joins no disconnected parts.

    It sees each user's links to one pool only, that of its strongest station. A station that so
    loses all its links stands alone. Unless `keeps_users`, users then choose again from all links.
    """
    family = run(
        Links(on_own_carrier(links.matrix, links.limits.pool), links.weakest), counts, options
    )

    def at(count: int) -> Partition:
        stations, users = family.at(count)
        alone = stations.max() + 1 + np.arange(len(stations))
        stations = np.where(links.heard & (stations < 0), alone, stations)
        return Partition(stations, users if keeps_users else best_clusters(links, stations))

    return family._replace(at=at)
