"""Puts steps in force, within a budget of changed users."""

import numpy as np

from cellweave.clustering.kernel import Flags, Ints
from cellweave.clustering.live.standby import with_unseen
from cellweave.clustering.live.steps import Steps
from cellweave.clustering.live.trying import Values, try_steps
from cellweave.clustering.search.clusters import as_it_stands, connected_parts
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.objective import Objective
from cellweave.clustering.search.state import IDLE, State
from cellweave.clustering.solution import Assignment, Partition

BUDGET_TRIES = 4


def take(
    objective: Objective,
    search: tuple[Energy, Goal],
    state: State,
    plan: Partition,
    due: Steps,
    is_mending: Flags,
    assignment: Assignment,
    most: int,
) -> tuple[Partition, Flags]:
    """`plan` after as many of the steps `due` as change `most` users in all, and which those are.

    Steps are taken in order, if they still gain after those before, or still mend the count.
    `state` holds `plan`, repaired, and is used up. The search counts users as if each took its best
    cluster. `assignment` may find a few more changed, and then fewer steps are taken.
    """
    (energy, goal), graph = search, objective.layout.graph
    budget = most - assignment.changed(plan)
    for attempt in range(BUDGET_TRIES):
        if attempt:
            state = objective.loaded(objective.repaired(plan), 0)
        values = Values.empty(len(due.gain))
        values.gain[is_mending], values.mended[is_mending] = -np.inf, 1
        entries = due.start, due.station, due.label
        try_steps(graph, energy, state, goal, *entries, values, max(budget, 0))
        if not values.is_allowed.any():
            break
        labels = after(objective, plan.stations, due.taking(np.flatnonzero(values.is_allowed)))
        stepped = objective.repaired(Partition(labels, plan.users))
        if (excess := assignment.changed(stepped) - most) > 0:  # The repairs may have to wait.
            stepped = as_it_stands(objective.links, labels, objective.options.switch_off)
            excess = assignment.changed(stepped) - most
        if excess <= 0:
            return stepped, values.is_allowed
        budget = int(values.changed[values.is_allowed].sum()) - excess
    return plan, np.zeros(len(due.gain), np.bool_)


def after(objective: Objective, before: Ints, steps: Steps) -> Ints:
    """Station labels after `steps`, which do not overlap. Each new cluster is connected."""
    graph, stations, _ = objective.layout
    new = np.full(len(stations), IDLE)
    new[steps.station] = steps.label
    new = connected_parts(graph.by_user, new)[steps.station]
    labels = before.copy()
    labels[stations[steps.station]] = np.where(new < 0, IDLE, before.max() + 1 + new)
    return with_unseen(labels, before, objective.is_seen, objective.links.limits, objective.cap)
