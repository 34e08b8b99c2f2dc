"""Assigning users to a new plan's clusters, by the network's Phase 2 rule."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cellweave.clustering import Solution
from cellweave.clustering.metrics import Figures, evaluate
from cellweave.clustering.solution import Partition
from cellweave.model.settings import Settings
from cellweave.planning import hysteresis
from cellweave.planning.outliers import Screened
from cellweave.planning.snapshot import Labels, Previous
from cellweave.planning.stable import Matching, match


class Assigned(NamedTuple):
    """Stations' and users' labels, and the figures that go with them."""

    groups: Labels  # (stations,), with clusters that no user picked
    users: Labels
    figures: Callable[[], Figures | Solution]  # Cached.
    matching: Matching | None = None
    warnings: tuple[str, ...] = ()


class Assigner:
    """Assigns the users of one snapshot."""

    def __init__(self, settings: Settings, reports: Screened, previous: Previous | None) -> None:
        self.settings, self._reports, self._previous = settings, reports, previous
        self.weights, self.links = reports.weights, reports.links
        self.noise_floor: float | None = settings.solver_options().get("noise_floor")

    def scored(self, groups: Labels, users: Labels, matching: Matching | None = None) -> Assigned:
        """These labels, with their figures."""
        figures = cache(partial(evaluate, self.links, groups, users, self.noise_floor))
        return Assigned(groups, users, figures, matching)

    def following(self, plan: Partition, solution: Solution | None = None) -> Assigned:
        """Assign users, favouring their present clusters; under `best`, else as in `plan`.

        `solution` has the plan's figures, if they are known.
        """
        completed = self._reports.completed(plan)
        planned = self.scored(*completed)
        if solution and completed is plan:
            planned = planned._replace(figures=lambda: solution)
        settings, groups = self.settings, planned.groups
        present = np.full(len(planned.users), -1)
        if self._previous and settings.hysteresis_db > 0:
            present = hysteresis.present_groups(self._previous, groups)
        if settings.assignment == "stable":
            return self._stable(planned, present)
        held = hysteresis.hold(self.weights, groups, planned.users, present, settings.hysteresis_db)
        if (held != planned.users).any():
            assigned = self.scored(groups, held)
            if not self._breaks_bound(assigned, planned):
                return assigned
        return planned

    def _stable(self, planned: Assigned, present: Labels) -> Assigned:
        settings, groups = self.settings, planned.groups
        margin = 10 ** (settings.hysteresis_db / 10)
        matching = match(
            self.weights, groups, settings.min_preference, settings.max_users, present, margin
        )
        assigned = self.scored(groups, matching.labels, matching)
        if not self._breaks_bound(assigned, planned):
            return assigned
        if (present >= 0).any():
            return self._stable(planned, np.full(len(present), -1))
        warning = "Stable matching takes sum-interference past max_interference."
        return assigned._replace(warnings=(warning,))

    def _breaks_bound(self, assigned: Assigned, planned: Assigned) -> bool:
        bound = self.settings.max_interference
        return bound is not None and assigned.figures().sum_interference > max(
            bound, planned.figures().sum_interference
        )
