"""Proportional-fair throughput as the annealer sees it, exactly or on the graph of stars."""

from typing import NamedTuple

from cellweave.clustering.objectives.throughput import updates
from cellweave.clustering.objectives.throughput.model import UNSERVED_COST, Model
from cellweave.clustering.search.energy import Goal
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.moves import (
    Mix,
    chain,
    dissolve,
    free_label,
    partner,
    split,
    uniform,
)
from cellweave.clustering.search.state import State

_SPLIT_SHARE, _MERGE_SHARE, _LONE_SHARE, _WEAK_SHARE = 0.03, 0.05, 0.15, 0.7
# An exact pass skips a trial whose estimate fails by more than this share of its stake, plus this
# many nats.
_DOUBT, _SLACK = 0.15, 1.0


class ThroughputEnergy(NamedTuple):
    """An `Energy`, in nats. Unless it `is_exact`, users follow their stars, and their own records
    mean nothing afterwards."""

    model: Model  # in the graph's numbering
    is_exact: bool

    def worth(self, state: State) -> float:
        return float(state.totals[0].value - UNSERVED_COST * state.totals[0].excess)

    def rounding(self, state: State) -> float:
        return 1e-10 * len(state.users)

    def shortfall(self, state: State) -> float:
        return 0.0

    def begin_stage(self, state: State, progress: float) -> None:
        pass

    def tries(self, state: State, station: int) -> int:
        return 4

    def propose(self, graph: Graph, state: State, goal: Goal, station: int) -> bool:
        state.counters[0].work += 5
        source, kind = state.labels[station], uniform(state)
        if kind < _SPLIT_SHARE:
            return split(graph, state, station, free_label(state, station))
        mix = Mix(_LONE_SHARE, _WEAK_SHARE * self.is_exact)
        target = state.labels[partner(graph, state, station, mix.weak_share)]
        if target == source:
            return False
        if kind > 1 - _MERGE_SHARE:
            return dissolve(graph, state, goal.cap, source, target)
        return chain(graph, state, goal.cap, station, target, mix)

    def is_hopeless(self, graph: Graph, state: State, threshold: float) -> bool:
        if not self.is_exact:
            return False
        before = self.worth(state)
        stake = updates.move_stars(graph, state)
        gain = self.worth(state) - before
        updates.roll_back(state)
        return gain + _DOUBT * stake + _SLACK < threshold

    def apply(self, graph: Graph, state: State) -> float:
        before = self.worth(state)
        if self.is_exact:
            updates.move_exactly(graph, self.model, state)
        else:
            updates.move_stars(graph, state)
        return self.worth(state) - before

    def keeps_shape(self, graph: Graph, state: State) -> bool:
        return True

    def roll_back(self, state: State) -> None:
        updates.roll_back(state)
