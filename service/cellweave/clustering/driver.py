"""`solve`: check the input, run an algorithm, switch stations off, and score the plan."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

import numpy as np

from cellweave.clustering.confining import (
    BundledAssignment,
    bundled,
    confined,
    unbundled,
    within_pools,
)
from cellweave.clustering.estimate import estimate_throughput
from cellweave.clustering.finishing import count_warnings, finish
from cellweave.clustering.links import Links, read_links
from cellweave.clustering.live.planner import LivePlanner
from cellweave.clustering.max_num import max_num
from cellweave.clustering.metrics import Figures, checked_labels, new_link_share
from cellweave.clustering.options import Options
from cellweave.clustering.search.objective import Objective
from cellweave.clustering.solution import (
    Assignment,
    Family,
    Partition,
    PreviousPlan,
    Solution,
    WarmStart,
)
from cellweave.model.algorithms import REGISTRY, Algorithm, refusals
from cellweave.radio.constraints import Constraints

# Each takes links with at least one weight, and the cluster counts that it may be asked for.
ALGORITHMS: dict[str, Callable[[Links, range, Options], Family]] = {
    name: resolve_name(f"cellweave.clustering.{entry.partition}")
    for name, entry in REGISTRY.items()
}
OBJECTIVES: dict[str, type[Objective]] = {
    name: resolve_name(f"cellweave.clustering.{entry.objective}")
    for name, entry in REGISTRY.items()
    if entry.objective
}


def solve(
    weights: Any,
    clusters: int | None = None,
    max_stations: int | None = None,
    *,
    max_interference: float | None = None,
    algorithm: str = "refined",
    switch_off: bool = False,
    min_preference: float = 0.5,
    noise_floor: float | None = None,
    effort: float = 1.0,
    stability: float = 1.0,
    previous: PreviousPlan | None = None,
    groups: Any = None,
    bundles: Any = None,
    carriers: Any = None,
    positions: Any = None,
    max_diameter_m: float | None = None,
    assignment: Assignment | None = None,
) -> Solution:
    """Cluster stations and users so that little weight crosses between clusters.

    Args:
        weights: Linear power, stations × users: a NumPy array, nested lists or any SciPy sparse
            matrix. It is never changed. Ties go to the lower index.
        clusters: The paper's M. By default ⌈1.5 × heard stations ÷ max_stations⌉. For
            `throughput` the count is free, and this is its least.
        max_stations: The paper's T. By default 8, but no cap if `clusters` or
            `max_interference` is given.
        max_interference: In place of `clusters`: find the most clusters whose sum-interference
            stays within this.
        algorithm: A name in `ALGORITHMS`.
        switch_off: Idle each station whose removal lowers its cluster's interference.
        min_preference: For `dph-stable`, the lowest admissible share of the best preference.
        noise_floor: Linear, in the scale of the weights. By default the weakest weight.
        effort: For `refined` and `throughput`, a multiple of the default search work; 0 gives
            DPH's plan.
        stability: How much those two resist change from `previous`; 0 plans afresh.
        previous: The last plan, for the same rows and columns. They go on from it in steps.
        groups: For each station a name or number, such as its baseband pool. Stations cooperate
            only within one. Those with None, NaN, −1 or "" form a group together.
        bundles: Likewise. Stations of one bundle, such as a site's sectors, are always in one
            cluster. Those without one are free.
        carriers: Like `groups`, but carriers do not interfere either. A user counts on the carrier
            of its strongest station, and its other weights play no part.
        positions: (stations, 2 or 3), in metres, NaN where unknown.
        max_diameter_m: The longest distance between two stations of a cluster that have positions.
        assignment: How a service will assign users to the plan, with its budget for changing them
            and its quota. By default users take their best cluster, and there is neither.

    Raises:
        ValueError: The weights or the options are invalid; the message says how.
    """
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {algorithm!r}")
    options = Options(
        clusters=clusters,
        max_stations=max_stations,
        max_interference=max_interference,
        algorithm=algorithm,
        switch_off=switch_off,
        min_preference=min_preference,
        noise_floor=noise_floor,
        effort=effort,
        stability=stability,
    )
    links = read_links(weights)
    constraints = Constraints.of(
        links.stations,
        groups=groups,
        bundles=bundles,
        carriers=carriers,
        positions=positions,
        max_diameter_m=max_diameter_m,
    )
    in_use = SimpleNamespace(bundle=constraints.has_bundles, max_diameter_m=max_diameter_m)
    for _, reason in refusals(algorithm, in_use):
        raise ValueError(reason)
    for contradiction in constraints.contradictions(options.cap(links.stations)):
        raise ValueError(contradiction.reason)
    start = _warm_start(links, previous, options) if previous else None
    if constraints.has_bundles and start:
        start = bundled(start, constraints.bundle)
    if constraints.has_bundles and assignment:
        assignment = BundledAssignment(assignment, constraints.bundle)
    plan = _plan(confined(links, constraints), options, start, assignment)
    if constraints.has_bundles:
        plan = unbundled(plan, constraints.bundle)
    return replace(plan, epoch=previous.epoch + 1 if previous else 1)


def warm_up(algorithms: Iterable[str] = REGISTRY) -> None:
    """Compile these algorithms' kernels, or load them from the cache, so that no solve waits."""
    weights = np.eye(16) + np.eye(16, k=1)
    plan = solve(weights, algorithm="dph")  # First, as the search takes far longer to compile.
    labels = (plan.station_labels, plan.user_labels)
    new_link_share(weights, *labels, *labels)
    estimate_throughput(weights, *labels)
    for algorithm in OBJECTIVES.keys() & algorithms:
        for previous in (None, plan):
            solve(weights, algorithm=algorithm, effort=0.01, previous=previous, groups=np.zeros(16))


def _warm_start(links: Links, previous: PreviousPlan, options: Options) -> WarmStart:
    """Check the previous plan, and take from it what the algorithm uses."""
    stations = checked_labels("previous.station_labels", previous.station_labels, links.stations)
    users = checked_labels("previous.user_labels", previous.user_labels, links.users)
    if _traits(options).remembers:
        groups = getattr(previous, "station_groups", stations)
        stations = checked_labels("previous.station_groups", groups, links.stations)
    memory = getattr(previous, "memory", None)
    is_own = getattr(previous, "algorithm", None) == options.algorithm
    if memory is None or not is_own or len(memory) != links.stations:
        memory = None
    flags = (getattr(previous, name, False) for name in ("settings_changed", "is_discarded"))
    return WarmStart(Partition(stations, users), previous.epoch + 1, memory, *flags)


def _traits(options: Options) -> Algorithm:
    """A function that a caller has put in `ALGORITHMS` has no entry of its own."""
    return REGISTRY.get(options.algorithm, REGISTRY["dph"])


def _plan(
    links: Links, options: Options, start: WarmStart | None, assignment: Assignment | None
) -> Solution:
    """Run the algorithm's first stage in full, and leave the rest to the live planner."""
    own, objective = _run(links, options), None
    if options.algorithm in OBJECTIVES and options.effort > 0 and own.cluster_count > 0:
        objective = OBJECTIVES[options.algorithm](links, own, options, assignment)
    remembers = _traits(options).remembers and options.effort > 0
    plan = LivePlanner(links, options, own, objective, assignment, remembers).plan_after(start)
    if ALGORITHMS[options.algorithm] is not ALGORITHMS["dph"]:
        return plan
    figures = Figures(
        own.sum_interference, own.mean_rate, own.edge_sinr_db, own.cluster_interference
    )
    labels = Partition(own.station_groups, own.user_labels)
    return replace(plan, baseline=figures, baseline_labels=labels)


def _run(links: Links, options: Options) -> Solution:
    if links.matrix.nnz == 0:
        nobody = Partition(np.full(links.stations, -1), np.full(links.users, -1))
        return finish(links, nobody, options)

    run = ALGORITHMS[options.algorithm]
    if links.limits.binding and run is not ALGORITHMS["dph"]:
        run = partial(within_pools, run, keeps_users=_traits(options).clusters_users)
    if (bound := options.max_interference) is not None:
        family = run(links, range(1, max(links.stations, links.users) + 1), options)
        return max_num(family, lambda count: finish(links, family.at(count), options), bound)

    count = options.count(links.heard_cells)
    family = run(links, range(count, count + 1), options)
    solution = finish(links, family.at(count), options)
    missed = count_warnings(links, solution, count, family.counts[-1], options)
    return replace(solution, warnings=(*solution.warnings, *missed))
