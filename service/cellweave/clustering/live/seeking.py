"""Where steps are sought in an epoch, and with how much work."""

import math

import numpy as np

from cellweave.clustering.hardware import in_threads
from cellweave.clustering.kernel import Flags, Floats, Ints
from cellweave.clustering.live.steps import Steps
from cellweave.clustering.live.trying import Neighbourhoods, seek_steps
from cellweave.clustering.search.annealing import Best, Schedule
from cellweave.clustering.search.clusters import named_by_member
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.objective import Objective
from cellweave.clustering.search.state import State
from cellweave.clustering.search.work import small_network_work

# The work of an epoch in which everything changed: this share of `small_network_work`, and at least
# so much a link. It falls with the share that changed, down to the last share of itself.
_WORK_SHARE, _LARGE_WORK_A_LINK, _IDLE_SHARE = 0.125, 40, 0.1
_WORK_A_LINK = (50, 300)  # the least and the most, for each link of a neighbourhood
_VISITS = 8  # neighbourhoods around a cluster, all of whose signals have changed
_FAR_SHARE = 0.85  # of the neighbourhoods, those with a far cluster, if the objective wants any
# This share of the neighbourhoods ignore the budget, to find detours and to learn what it costs.
_UNBOUNDED_SHARE = 0.3


def seeking_work(stations: int, links: int, changed: float = 1.0) -> float:
    """The work of one round of `sought` at effort 1, in the units of `search_work`, after the
    share `changed` of the signals have."""
    most = max(_WORK_SHARE * small_network_work(stations, links), _LARGE_WORK_A_LINK * links)
    return most * min(_IDLE_SHARE + changed, 1)


def covered_share(work: float, links: int) -> float:
    """The share of a network in which `work` can seek steps."""
    return work / (_WORK_A_LINK[0] * links)


def sought(
    objective: Objective,
    states: list[State],
    search: tuple[Energy, Goal],
    work: float,
    backlog: Floats,
    is_open: Flags,
    budget: int,
    rng: np.random.Generator,
) -> tuple[Steps, Flags]:
    """New candidates, and the stations among which they were sought.

    Args:
        states: Each holds the plan in force, and serves one thread.
        search: What a step is valued by, and the limits that it keeps.
        backlog: (graph's stations,). Clusters are chosen in proportion to it, and to their urgency.
        is_open: (graph's stations,): where steps may be, in whole clusters.
        budget: The most users that a step may change.
    """
    graph, state = objective.layout.graph, states[0]
    cluster = named_by_member(state.labels)
    sizes, links = np.bincount(cluster), np.diff(graph.by_station.start)[is_open].sum()
    waiting = backlog * is_open / sizes[cluster]
    odds, clusters = waiting * objective.urgency(state), len(np.unique(cluster[is_open]))
    links_each = max(links * min((objective.pace.clusters + 2) / 2 / max(clusters, 1), 1), 1)
    least, most = _WORK_A_LINK
    wanted = max(round(_VISITS * waiting.sum()), len(np.unique(cluster[odds > 0])))
    count = min(wanted, math.ceil(work / (least * links_each)))
    work_a_link = int(np.clip(work / (max(count, 1) * links_each), least, most))
    schedule = Schedule(work_a_link, *objective.step_temperatures())

    far, appeal = np.full(count, -1), objective.far_appeal(state)
    if appeal is not None and appeal.any():
        far = np.where(
            rng.random(count) < _FAR_SHARE, rng.permutation(_drawn(appeal, count, rng)), -1
        )
    places = Neighbourhoods(
        centre=_drawn(odds, count, rng),
        far=far,
        clusters=rng.integers(1, objective.pace.clusters, count),
        users=np.where(rng.random(count) < _UNBOUNDED_SHARE, objective.links.users, budget),
        is_open=is_open,
    )

    def seek(thread: int) -> Ints:
        own = Neighbourhoods._make(
            [*(each[thread :: len(states)].copy() for each in places[:-1]), is_open]
        )
        entries = np.empty(
            (len(own.centre) * (objective.pace.clusters + 1) * sizes.max(), 3), np.int64
        )
        best = Best(np.empty_like(cluster), cluster[:0], np.zeros(2))
        size = seek_steps(graph, search[0], states[thread], search[1], schedule, own, best, entries)
        entries[:size, 0] += thread * count
        return entries[:size]

    found = np.vstack(in_threads(seek, list(range(len(states)))))
    is_visited = np.isin(cluster, cluster[places.centre])
    is_visited[found[:, 1]] = True
    return Steps.of(*found.T), is_visited


def _drawn(odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` stations in rising order, in proportion to `odds`, by systematic sampling."""
    ends = np.cumsum(odds)
    points = (np.arange(count) + rng.random()) / max(count, 1) * ends[-1]
    return np.asarray(np.searchsorted(ends[:-1], points, side="right"))
