"""Sum-interference as the annealer sees it.

A trial's gain is its fall in sum-interference, in units of the mean cluster's, less penalties on
lost rate and on users below the edge SINR. The penalty weights (*prices*) adapt like Lagrange
multipliers: after each stage one rises if the plan misses its guarantee, and falls if not. The
search so stays near the boundary of the feasible plans.
"""

import math
from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import inner_kernel
from cellweave.clustering.objectives.interference import moves, shape
from cellweave.clustering.objectives.interference.figures import move_exactly, settle, sum_ratios
from cellweave.clustering.objectives.interference.records import sinr
from cellweave.clustering.search.energy import Goal
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.moves import uniform
from cellweave.clustering.search.state import State, undo

# Up to this many users, a plan at the very limit of the edge gets its percentile worked out.
_EXACT_EDGE_USERS = 400
# What 1% more of the users below the edge counts as, in hundredths of a nat a user.
_EDGE_WEIGHT = 2.0
_PRICE_STEP = 1.2
_PRICE_RANGE = (0.1, 5.0, 50.0)  # the floor, and the ceiling at the start and at the end
# Estimates err, so a trial is applied if its estimate is nearly good enough, and a few are applied
# whatever it says.
_SLACK, _RELATIVE_SLACK, _BLIND_SHARE = 0.03, 0.4, 0.02


class InterferenceEnergy(NamedTuple):
    """An `Energy`. The guarantees are taken from DPH's plan."""

    clusters: float  # the number of active clusters that sets the unit
    idle: int  # the most idle stations
    rate: float  # the least Σ ln(1 + SINR)
    edge_rank: float  # where the edge percentile lies among the users, in order of SINR
    shortfall_price: float  # in ln(sum-interference); infinite for a fresh plan

    def worth(self, state: State) -> float:
        cost, short = math.log(state.totals[0].interference + 1e-12), self.shortfall(state)
        return -self.clusters * (cost + self.shortfall_price * short if short > 0 else cost)

    def rounding(self, state: State) -> float:
        return float(self.clusters * (1e-9 + 1e-10 / (state.totals[0].interference + 1e-12)))

    def shortfall(self, state: State) -> float:
        """In rate and edge SINR for each user, and in idle stations for each station."""
        totals, users = state.totals[0], len(state.users)
        over = max(totals.below - int(self.edge_rank), 0)
        if over == 1 and users <= _EXACT_EDGE_USERS and _edge_holds(state, self.edge_rank):
            over = 0
        missed = max(self.rate - totals.rate, 0.0) + _EDGE_WEIGHT * over
        return float(missed / users + max(totals.idle - self.idle, 0) / len(state.labels))

    def begin_stage(self, state: State, progress: float) -> None:
        counters, totals = state.counters[0], state.totals[0]
        if progress == 0:
            counters.rate_price, counters.edge_price, counters.idle_price = 1.0, 3.0, 0.1
        else:
            _, early, late = _PRICE_RANGE
            ceiling = min(early * (late / early) ** progress**2, self.shortfall_price)
            counters.rate_price = _adjusted(counters.rate_price, totals.rate < self.rate, ceiling)
            counters.edge_price = _adjusted(
                counters.edge_price, totals.below > self.edge_rank, _EDGE_WEIGHT * ceiling
            )
            most = self.shortfall_price * self.clusters / len(state.labels)
            counters.idle_price = min(counters.idle_price * _PRICE_STEP, most)
        if counters.scope == len(state.labels):  # A small scope leaves little rounding error.
            sum_ratios(state)
        counters.interference_price = self.clusters / (totals.interference + 1e-9)

    def tries(self, state: State, station: int) -> int:
        """The stations of the worst clusters get the most."""
        badness = state.clusters[state.labels[station]].ratio * state.counters[0].interference_price
        return int(2 + 2 * min(badness, 20.0) + uniform(state))

    def propose(self, graph: Graph, state: State, goal: Goal, station: int) -> bool:
        return moves.propose(graph, state, goal, self.idle, station)

    def is_hopeless(self, graph: Graph, state: State, threshold: float) -> bool:
        if uniform(state) < _BLIND_SHARE:
            return False
        counters = state.counters[0]
        interference, rate = moves.estimate(graph, state)
        undo(state)
        interference *= counters.interference_price
        rate *= counters.rate_price * self.clusters / len(state.users)
        doubt = _SLACK + _RELATIVE_SLACK * (min(abs(interference), 10.0) + abs(rate))
        return bool(rate - interference + doubt < threshold)

    def apply(self, graph: Graph, state: State) -> float:
        counters, now, before = state.counters[0], state.totals[0], state.totals[1]
        for _ in range(counters.moves):
            move_exactly(graph, state)
        is_valid = settle(graph, state)
        woken = max(before.idle, self.idle) - max(now.idle, self.idle)
        if not is_valid or woken < 0:
            return -np.inf
        for_users = counters.rate_price * (now.rate - before.rate)
        for_users -= counters.edge_price * (now.below - before.below)
        return float(
            counters.interference_price * (before.interference - now.interference)
            + for_users * self.clusters / len(state.users)
            + counters.idle_price * woken
        )

    def keeps_shape(self, graph: Graph, state: State) -> bool:
        return shape.keeps_shape(graph, state)

    def roll_back(self, state: State) -> None:
        undo(state)


@inner_kernel
def _adjusted(price: float, missed: bool, ceiling: float) -> float:
    price = price * _PRICE_STEP if missed else price / _PRICE_STEP
    return min(max(price, _PRICE_RANGE[0]), ceiling)


@inner_kernel
def _edge_holds(state: State, edge_rank: float) -> bool:
    """Interpolate the edge percentile between the users on either side of the limit."""
    counters = state.counters[0]
    lower, upper = 1e-300, 1e300
    for user in range(len(state.users)):
        value = sinr(counters, state.users[user].signal, state.users[user].interference)
        if value <= counters.edge_sinr:
            lower = max(lower, value)
        else:
            upper = min(upper, value)
    share = edge_rank - int(edge_rank)
    return bool(
        (1 - share) * math.log(lower) + share * math.log(upper) > math.log(counters.edge_sinr)
    )
