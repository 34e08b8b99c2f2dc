"""Phase 1 for one snapshot: solve, assign users, name the clusters, and describe the result."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import cast

import numpy as np

from cellweave.clustering import solve
from cellweave.clustering.kernel import Floats
from cellweave.clustering.metrics import new_link_share
from cellweave.clustering.solution import Partition
from cellweave.model.algorithms import REGISTRY
from cellweave.model.answers import Cluster, Metrics, Plan, Solution, StandbyCluster
from cellweave.model.confinement import check_constraints, on_serving_carriers
from cellweave.model.settings import Settings
from cellweave.model.times import rfc3339
from cellweave.planning.assigning import Assigned, Assigner
from cellweave.planning.identity import name_clusters, successors
from cellweave.planning.outliers import screened
from cellweave.planning.pacing import Pacer, on_present_carriers
from cellweave.planning.plan_metrics import plan_metrics
from cellweave.planning.serving import add_serving
from cellweave.planning.snapshot import Labels, Previous, Snapshot
from cellweave.planning.stable import Matching
from cellweave.radio.units import UNITS


@dataclass(frozen=True)
class Outcome:
    """A plan, and what Phase 2 needs beside it. `user_labels` are keys of `ids`, or -1."""

    epoch: int
    created_at: str
    algorithm: str
    clusters: list[Cluster]
    standby_clusters: list[StandbyCluster] | None  # None for a plan that can have none
    idle_stations: list[str]
    warnings: list[str]
    metrics: Callable[[], Metrics]  # Cached. A planner works them out while it stages the rest.
    ids: dict[int, str]
    user_labels: Labels
    switched_off: list[str]
    next_number: int
    matching: Matching | None
    memory: Floats | None  # as in `Solution`
    # The plan repeats the last, and another on the same snapshot is not worth making.
    is_settled: bool = False

    @property
    def plan(self) -> Plan:
        """The plan as the API gives it."""
        plan: Plan = {
            "epoch": self.epoch,
            "created_at": self.created_at,
            "algorithm": self.algorithm,
            "clusters": self.clusters,
            "idle_stations": self.idle_stations,
            "metrics": self.metrics(),
            "warnings": self.warnings,
        }
        if self.standby_clusters is not None:
            plan["standby_clusters"] = self.standby_clusters
        return plan

    def with_warnings(self, warnings: Iterable[str]) -> "Outcome":
        """The same outcome, with these warnings after its own."""
        return replace(self, warnings=[*self.warnings, *warnings])


def solve_users(
    settings: Settings,
    users: Mapping[str, Mapping[str, float]],
    stations: Iterable[str] = (),
    *,
    serving_stations: Mapping[str, str] | None = None,
) -> Solution:
    """One fresh solution, the same as a new live network's first plan.

    Args:
        settings: The network's settings.
        users: For each user id, its signals by station id, within the range of `settings.unit`.
        stations: Further station ids, which are idle if nobody hears them. As a mapping, it
            also gives stations' `group`, `bundle`, `carrier` and position, as the API names them.
        serving_stations: By user id, for those that have one, as a report's `serving_station`.
    """
    if serving_stations and isinstance(stations, Mapping):
        users = on_serving_carriers(users, serving_stations, stations)
    snapshot = Snapshot.of(users, UNITS[settings.unit], stations)
    outcome = make_plan(settings, snapshot)
    clusters = map(outcome.ids.get, outcome.user_labels.tolist())
    assignments = dict(zip(snapshot.users, clusters, strict=True))
    solution = cast(Solution, {**outcome.plan, "assignments": assignments})
    add_serving(solution, users, serving_stations or {}, settings.max_serving)
    return solution


def make_plan(settings: Settings, snapshot: Snapshot, previous: Previous | None = None) -> Outcome:
    """The plan that follows `previous`. Its figures describe the users as they are assigned."""
    if snapshot.fields:
        check_constraints(snapshot.fields, settings)
    snapshot, kept_on_carrier = on_present_carriers(settings, snapshot, previous)
    weights, options = snapshot.confined(settings)
    reports = screened(weights)
    weights, links = reports.weights, reports.links
    assigner = Assigner(settings, reports, previous)
    pacer = Pacer(assigner, previous)
    started = time.perf_counter()
    solution = solve(
        reports.planned, **settings.solver_options(), **options, previous=previous, assignment=pacer
    )
    solve_ms = (time.perf_counter() - started) * 1000

    wanted = assigner.following(Partition(solution.station_groups, solution.user_labels), solution)
    assigned = pacer.within_bound(wanted, solution, kept_on_carrier)
    changed, new_links = pacer.count(assigned) / max(links.users, 1), 0.0
    groups, users = assigned.groups, assigned.users
    if previous and previous.epoch:
        new_links = new_link_share(
            links, groups, users, previous.station_labels, previous.user_labels
        )

    solver_warnings = map(snapshot.reworded, reports.corrected(solution))
    warnings = [*reports.warnings, *solver_warnings, *assigned.warnings]
    turned_away = ((users < 0) & (np.diff(weights.indptr) > 0)).sum()
    if settings.max_users and turned_away:
        warnings.append(f"Users whose clusters are all at max_users are unserved: {turned_away}.")
    # A bundle without users must stay a cluster, or Phase 2 would serve from part of it.
    has_standby = REGISTRY[settings.algorithm].remembers or "bundles" in options
    ids, next_number = _cluster_ids(assigned, previous, standby=has_standby)
    clusters, standby, idle = _listing(snapshot, assigned, ids)
    off = [snapshot.stations[row] for row in np.flatnonzero(solution.switched_off & (groups < 0))]
    is_settled = (
        solution.is_settled
        and assigned.users is wanted.users
        and not kept_on_carrier
        and changed == new_links == 0
        and _keeps_clusters(previous, groups, ids)
    )
    figures = {"changed_user_share": changed, "new_link_share": new_links, "solve_ms": solve_ms}
    return Outcome(
        epoch=previous.epoch + 1 if previous else 1,
        created_at=rfc3339(time.time()),
        algorithm=settings.algorithm,
        clusters=clusters,
        standby_clusters=standby if has_standby else None,
        idle_stations=idle,
        warnings=warnings,
        metrics=cache(partial(plan_metrics, assigner, assigned, solution, **figures)),
        ids=ids,
        user_labels=users,
        switched_off=off,
        next_number=next_number,
        matching=assigned.matching,
        memory=solution.memory,
        is_settled=is_settled,
    )


def _keeps_clusters(previous: Previous | None, groups: Labels, ids: dict[int, str]) -> bool:
    """Whether there was a plan before, and every station has the cluster id that it had there."""
    if not (previous and previous.epoch) or len(ids) != len(previous.clusters):
        return False
    place = {name: at for at, name in enumerate(previous.clusters)}
    before = np.full(groups.max(initial=0) + 2, -1)
    before[list(ids)] = [place.get(name, len(place)) for name in ids.values()]
    return np.array_equal(before[groups], previous.station_labels)


def _cluster_ids(
    assigned: Assigned, previous: Previous | None, *, standby: bool
) -> tuple[dict[int, str], int]:
    """Ids by label, for the clusters with users, and with `standby` for all of several stations."""
    groups, users = assigned.groups, assigned.users
    sizes = np.bincount(groups[groups >= 0])
    picked = np.bincount(users + 1, minlength=len(sizes) + 1)[1:] > 0
    labels = np.flatnonzero(picked | (standby & (sizes > 1))).tolist()
    if not previous:
        return name_clusters(labels, np.empty(0, np.int64), [], 1)
    successor = successors(previous.station_labels, groups, len(previous.clusters))
    return name_clusters(labels, successor, previous.clusters, previous.next_number)


def _listing(
    snapshot: Snapshot, assigned: Assigned, ids: dict[int, str]
) -> tuple[list[Cluster], list[StandbyCluster], list[str]]:
    """The active and the standby clusters, in order of id, and the idle stations."""
    slots = max(assigned.groups.max(initial=0), max(ids, default=0)) + 2
    order = np.argsort(assigned.groups, kind="stable")
    names = [snapshot.stations[row] for row in order.tolist()]
    ends = np.cumsum(np.bincount(assigned.groups + 1, minlength=slots)).tolist()
    counts = np.bincount(assigned.users + 1, minlength=slots)[1:]
    is_idle = np.append(counts == 0, True)[assigned.groups]
    idle = [*snapshot.disabled, *(snapshot.stations[row] for row in np.flatnonzero(is_idle))]
    user_counts, interference = counts.tolist(), assigned.figures().cluster_interference.tolist()
    clusters: list[Cluster] = []
    standby: list[StandbyCluster] = []
    for label in sorted(ids, key=lambda label: int(ids[label][1:])):
        stations = names[ends[label] : ends[label + 1]]
        if user_counts[label]:
            clusters.append(
                {
                    "id": ids[label],
                    "stations": stations,
                    "user_count": user_counts[label],
                    "interference": interference[label],
                }
            )
        else:
            standby.append({"id": ids[label], "stations": stations})
    return clusters, standby, sorted(idle)
