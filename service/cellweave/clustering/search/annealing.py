"""Simulated annealing of the stations in scope, under any objective."""

import math
from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints, inner_kernel, lean_kernel
from cellweave.clustering.search.energy import Energy, Goal, miscount
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.moves import keeps_limits, keeps_scope, uniform
from cellweave.clustering.search.state import State, begin

_STAGES = 100
# What one cluster too many or too few takes from a plan's merit: more than any trial can gain.
MISCOUNT_COST = 1e6
# In the Metropolis rule that cost starts low, so that the count is mended where it hurts least, and
# grows by this factor with each stage.
_MISCOUNT_GROWTH = 1.4
# With more stations in scope, a plan is not copied at every improvement, which would cost more
# than the trials.
_FEW_STATIONS = 500


class Schedule(NamedTuple):
    """One pass of annealing. Temperatures are in the objective's units."""

    work: int  # in links visited
    hottest: float
    coldest: float


class Best(NamedTuple):
    """The best plan so far."""

    stations: Ints  # labels, in the order of `state.scope`
    users: Ints  # labels; empty if they are not wanted
    merit: Floats  # (2,): its merit, and the rounding error of that


@lean_kernel
def anneal(
    graph: Graph, energy: Energy, state: State, goal: Goal, schedule: Schedule, best: Best
) -> None:
    """Anneal from the loaded `state`, and write each plan of higher merit to `best`.

    A plan that misses the objective's guarantees by more than the first one is not written.
    """
    counters = state.counters[0]
    tolerated = energy.shortfall(state) if miscount(goal, state.totals[0]) == 0 else np.inf
    copying_work = 0 if counters.scope < _FEW_STATIONS else 4 * len(state.users)
    started, copied, is_new = counters.work, -copying_work, True
    turn = tries = 0
    for stage in range(_STAGES):
        progress = stage / (_STAGES - 1)
        temperature = schedule.hottest * (schedule.coldest / schedule.hottest) ** progress
        count_price = 0.5 * _MISCOUNT_GROWTH**stage
        energy.begin_stage(state, progress)
        begin(state)
        while counters.work < started + schedule.work * (stage + 1) // _STAGES:
            if is_new and counters.work >= copied + copying_work:
                is_new = False
                if _keep_if_better(energy, state, goal, tolerated, best):
                    copied = counters.work
            if tries == 0:  # Stations take turns in order, which keeps their data in the cache.
                turn = turn + 1 if turn + 1 < counters.scope else 0
                tries = energy.tries(state, state.scope[turn])
            tries -= 1
            counters.moves = 0
            if (
                energy.propose(graph, state, goal, state.scope[turn])
                and keeps_scope(state)
                and keeps_limits(graph, state, goal.cap)
            ):
                threshold = temperature * math.log(1 - uniform(state))
                is_new |= _attempt(graph, energy, state, goal, count_price, threshold)
    _keep_if_better(energy, state, goal, tolerated, best)


@inner_kernel
def merit(energy: Energy, state: State, goal: Goal) -> float:
    """The objective's value, less the price of the users changed and the cost of a wrong count."""
    totals = state.totals[0]
    costs = goal.price * totals.changed + MISCOUNT_COST * miscount(goal, totals)
    return float(energy.worth(state) - costs)


@inner_kernel
def _attempt(
    graph: Graph, energy: Energy, state: State, goal: Goal, count_price: float, threshold: float
) -> bool:
    """The Metropolis rule: commit the trial if its gain reaches `threshold`, which is ≤ 0."""
    now, before = state.totals[0], state.totals[1]
    if miscount(goal, now) == 0 and energy.is_hopeless(graph, state, threshold):
        return False
    gain = energy.apply(graph, state)
    mended = miscount(goal, before) - miscount(goal, now)
    gain += count_price * mended - goal.price * (now.changed - before.changed)
    if mended >= 0 and gain >= threshold and energy.keeps_shape(graph, state):
        begin(state)
        return True
    energy.roll_back(state)
    return False


@inner_kernel
def _keep_if_better(energy: Energy, state: State, goal: Goal, tolerated: float, best: Best) -> bool:
    found, rounding = merit(energy, state, goal), energy.rounding(state)
    if found <= best.merit[0] + rounding or energy.shortfall(state) > tolerated:
        return False
    best.merit[0], best.merit[1] = found, rounding
    for at in range(state.counters[0].scope):
        best.stations[at] = state.labels[state.scope[at]]
    for user in range(len(best.users)):
        best.users[user] = state.users[user].label
    return True
