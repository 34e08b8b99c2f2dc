"""Plans to set beside each other, from no cooperation to one cluster, judged by the simulator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from cellweave.clustering import Solution, solve
from cellweave.clustering.links import Links, read_links
from cellweave.clustering.solution import Partition
from cellweave.model.algorithms import DEFAULT_MAX_STATIONS, REGISTRY
from cellweave.model.settings import Settings
from cellweave.planning.outliers import screened
from cellweave.planning.snapshot import Labels
from cellweave.radio.constraints import Constraints
from cellweave.simulation import SCHEDULERS, Throughput, simulate
from cellweave.simulation.downlink import LEAST_SLOTS, LEAST_TURNS, MAX_CLUSTER_STATIONS

WHOLE = "one cluster"
PLANS = ("no cooperation", "dph", "dph filled", "refined", "throughput", WHOLE)

_MOST_PRECODING = 2e10  # Complex multiplications, which take about half a minute.


@dataclass(frozen=True)
class Judged:
    """A plan's simulated throughput under each scheduler, or why it was left out."""

    name: str
    clusters: int = 0
    largest_cluster: int = 0
    throughput: dict[str, Throughput] | None = None
    left_out: str | None = None


def fill_clusters(
    weights: Any, max_stations: int = DEFAULT_MAX_STATIONS, **options: Any
) -> Solution:
    """`dph` with its clusters filled: it merges on until no two that share a user fit the cap.

    The default count M leaves clusters a third empty, so this shows what the cap alone is worth.
    Arguments are as for `cellweave.solve`.
    """
    plan = solve(weights, 1, max_stations, algorithm="dph", **options)
    return replace(plan, warnings=())  # They would say that one cluster was asked for.


def strongest_signals(weights: csc_array, count: int) -> csc_array:
    """Keep each user's `count` largest weights. Ties go to the lower station."""
    links = weights.tocoo()
    order = np.lexsort((links.row, -links.data, links.col))
    kept = order[np.arange(links.nnz) - weights.indptr[links.col[order]] < count]
    return csc_array((links.data[kept], (links.row[kept], links.col[kept])), weights.shape)


def compare_plans(
    settings: Settings,
    weights: csc_array,
    noise_floor: float,
    strongest: int | None,
    seed: int,
    **confines: Any,
) -> Iterator[Judged]:
    """Make and simulate each of `PLANS` in turn.

    Args:
        settings: They have a cap. `clusters` applies to `dph` and `refined` alone.
        weights: (stations, users), linear. Plans are judged on all that `screened` keeps.
        noise_floor: Linear, for both planning and judging.
        strongest: Plans see only this many signals of each user, or all if None.
        seed: The simulator's.
        confines: The constraints, as `cellweave.solve` takes them. Every plan keeps them.
    """
    reports = screened(weights)
    weights = reports.weights
    if strongest is not None:
        kept = (
            strongest_signals(each.matrix, strongest) for each in (reports.links, reports.planned)
        )
        links, planned = map(read_links, kept)
        reports = reports._replace(links=links, planned=planned)
    options = settings.solver_options() | {"noise_floor": noise_floor}
    ruled_out = _ruled_out(Constraints.of(weights.shape[0], **confines), weights)
    for name in PLANS:
        if name in ruled_out:
            yield Judged(name, left_out=ruled_out[name])
            continue
        if name == WHOLE:
            stations = np.where(weights.sum(axis=1) > 0, 0, -1)
            users = np.where(weights.sum(axis=0) > 0, 0, -1)
        else:
            plan = _plan(name, reports.planned, options, confines)
            groups, users = reports.completed(Partition(plan.station_groups, plan.user_labels))
            stations = np.where(np.isin(groups, users), groups, -1)
        sizes = np.bincount(stations[stations >= 0])
        largest = int(sizes.max(initial=0))
        if largest and not _is_affordable(weights, stations, users):
            reason = f"a cluster of {largest:,} stations would take too long to simulate"
            yield Judged(name, len(sizes), largest, left_out=reason)
            continue
        throughput = {
            scheduler: simulate(
                weights,
                stations,
                users,
                noise_floor,
                scheduler,
                seed=seed,
                carriers=confines.get("carriers"),
            )
            for scheduler in SCHEDULERS
        }
        yield Judged(name, len(sizes), largest, throughput)


def _ruled_out(constraints: Constraints, weights: csc_array) -> dict[str, str]:
    """Why either of the two extreme plans would break a constraint, by the plan's name."""
    reasons = {}
    if constraints.has_bundles:
        reasons["no cooperation"] = "the stations of a bundle always cooperate"
    is_member = np.isin(constraints.bundle, constraints.bundle[weights.indices])
    if not constraints.allows(np.where(is_member, 0, -1), None)[is_member].all():
        is_mixed = np.ptp(constraints.pool[is_member]) > 0
        fault = "join different groups or carriers" if is_mixed else "pass --max-diameter-m"
        reasons[WHOLE] = f"it would {fault}"
    return reasons


def _plan(name: str, weights: Links, options: dict[str, Any], confines: dict[str, Any]) -> Solution:
    if name == "throughput":
        options = options | {"clusters": None}
    if name in REGISTRY:
        options = options | {"algorithm": name}
        return solve(weights, **options, **confines)
    cap = options["max_stations"] if name == "dph filled" else 1
    return fill_clusters(weights, cap, noise_floor=options["noise_floor"], **confines)


def _is_affordable(weights: csc_array, stations: Labels, users: Labels) -> bool:
    """Whether the largest cluster can be precoded for as many slots as its users need."""
    label = np.bincount(stations[stations >= 0]).argmax()
    own = weights[:, users == label].tocsr()[stations == label]
    size, served = own.shape
    if size > MAX_CLUSTER_STATIONS:
        return False
    load = np.bincount(own.argmax(axis=0))
    work = sum(
        max(LEAST_SLOTS, LEAST_TURNS * wait) * 2.0 * size * beams**2
        for beams, wait in (
            (np.count_nonzero(load), load.max()),
            (min(size, served), served / size),
        )
    )
    return bool(work <= _MOST_PRECODING)
