"""The steps that are being considered in one round, with what this epoch's reports say of each."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints
from cellweave.clustering.live.patience import HORIZON, Patience
from cellweave.clustering.live.steps import Steps
from cellweave.clustering.live.trying import Values, try_steps
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.objective import Objective
from cellweave.clustering.search.state import State
from cellweave.clustering.solution import Partition

# In a step's size each station counts as one more user, and one that nobody hears as this many.
# A few users at night then do not undo the plan of the day.
_UNHEARD_USERS = 8
_DETOUR_PRICE = 3  # times the usual, since a detour changes users twice and loses on the way


class Candidates(NamedTuple):
    """Steps in order of merit: those that mend the count, the cheapest first, and then the rest by
    how far they beat the price. Arrays are (steps,)."""

    steps: Steps
    values: Values
    sizes: Floats  # the users that each one's gain is shared among
    lasting: Floats  # the gain for each of them that would be confirmed if the reports stayed
    terms: Patience

    @classmethod
    def valued(
        cls,
        objective: Objective,
        search: tuple[Energy, Goal],
        state: State,
        plan: Partition,
        steps: Steps,
        changed: Floats,
        terms: Patience,
        is_new_epoch: bool,
    ) -> "Candidates":
        """Add this epoch's gain to the means of the `steps` from `plan`, which `state` holds.

        A step was fitted to these reports if it is new, and else as far as they have not `changed`
        (stations,). That part of its gain is taken off.
        """
        (graph, stations, _), fitted = objective.layout, objective.pace.fitted
        is_valid = graph.limits.taking(steps.station).allows(steps.clusters(), objective.cap)
        steps = steps.taking(np.flatnonzero(steps.total(~is_valid) == 0))
        values, state.stations["is_free"] = Values.empty(len(steps.gain)), True
        entries = steps.start, steps.station, steps.label
        try_steps(graph, search[0], state, search[1], *entries, values, -1)
        rows = stations[steps.station]
        sizes = values.changed + steps.total(_extra_users(plan, objective.is_seen)[rows])
        sizes = np.maximum(sizes, terms.least_size)
        gain = np.nan_to_num(values.gain / objective.user_value / sizes, neginf=-1.0)
        new_share = np.minimum(steps.total(changed[rows]) / np.diff(steps.start), 1)
        seen = gain - fitted * (1 - new_share * (steps.epochs > 0))
        epochs = np.clip(steps.epochs + is_new_epoch, 1, terms.horizon)
        steps = steps._replace(gain=steps.gain + (seen - steps.gain) / epochs, epochs=epochs)

        margin, is_mending = terms.margin(steps.gain, epochs), values.mended > 0
        order = np.lexsort((-np.where(is_mending, margin * sizes, margin), ~is_mending))
        values = Values._make(each[order] for each in values)
        return cls(steps.taking(order), values, sizes[order], gain[order] - fitted, terms)

    @property
    def margin(self) -> Floats:
        return self.terms.margin(self.steps.gain, self.steps.epochs)

    @property
    def fits(self) -> Flags:
        return self.values.changed <= self.terms.budget

    @property
    def is_promising(self) -> Flags:
        """Whether each beats the price, though perhaps not yet beyond doubt."""
        return self.values.is_allowed & (self.steps.gain > self.terms.price)

    @property
    def is_due(self) -> Flags:
        return self.values.is_allowed & ((self.values.mended > 0) | (self.margin >= 0))

    @property
    def is_worth_a_detour(self) -> Flags:
        return self.values.is_allowed & ~self.fits & (self.margin >= self._margin_needed())

    @property
    def is_maturing(self) -> Flags:
        """Whether more epochs of the same reports would make each one due, or worth a detour."""
        needed, eventual = self._margin_needed(), self.terms.margin(self.lasting, HORIZON)
        return self.values.is_allowed & (self.margin < needed) & (needed <= eventual)

    def worth_keeping(self, is_taken: Flags) -> Ints:
        """The steps to look at again, the most useful first. One that has had its time goes."""
        has_time = (self.steps.epochs < HORIZON) | (self.margin >= 0)
        has_chance = (self.steps.gain > self.terms.price / 2) & np.isfinite(self.values.gain)
        order = np.argsort(~(self.fits & self.is_promising), kind="stable")
        return order[(~is_taken & has_time & has_chance & (self.values.mended >= 0))[order]]

    def forgone(self, is_taken: Flags, stations: int) -> tuple[float, int]:
        """The summed gain and changed users of the promising steps that the budget had no room
        for, leaving out any that overlaps one before it."""
        blocked = np.flatnonzero(self.is_promising & ~is_taken & (self.is_due | ~self.fits))
        layers = self.steps.taking(np.append(np.flatnonzero(is_taken), blocked)).layers(stations, 1)
        apart = blocked[layers[is_taken.sum() :] == 0]
        return float(self.steps.gain[apart] @ self.sizes[apart]), int(
            self.values.changed[apart].sum()
        )

    def _margin_needed(self) -> Floats:
        return np.where(self.fits, 0, (_DETOUR_PRICE - 1) * self.terms.price)


def _extra_users(plan: Partition, is_seen: Flags) -> Floats:
    """(stations,): what each adds to a step's size, with a share of its unheard mates."""
    cluster = plan.stations + 1
    unheard, seen = (np.bincount(cluster, each)[cluster] for each in (~is_seen, is_seen))
    return np.asarray(1 + _UNHEARD_USERS * (cluster > 0) * unheard / np.maximum(seen, 1))
