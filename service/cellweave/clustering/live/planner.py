"""The plan that follows the one in force: made afresh where it must be, and else by steps."""

import math
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellweave.clustering.finishing import finish
from cellweave.clustering.kernel import Ints
from cellweave.clustering.links import Links
from cellweave.clustering.live.changes import sketch_of
from cellweave.clustering.live.memory import Memory
from cellweave.clustering.live.serving import BestCluster
from cellweave.clustering.live.standby import with_unseen
from cellweave.clustering.live.stepping import Stepper
from cellweave.clustering.live.target import Way, within_reach
from cellweave.clustering.options import Options
from cellweave.clustering.search.clusters import as_it_stands
from cellweave.clustering.search.objective import Objective
from cellweave.clustering.solution import Assignment, Partition, Solution, WarmStart

SETTINGS_CHANGED = "the settings changed"
# A plan made for fewer users a station than this is made again once they have doubled.
_FEW_USERS = 2


class LivePlanner(NamedTuple):
    """One epoch of one network."""

    links: Links
    options: Options
    own: Solution  # the plan of the algorithm's first stage: DPH's, if there is an `objective`
    objective: Objective | None
    assignment: Assignment | None
    remembers: bool  # whether stations that nobody hears keep their clusters

    def plan_after(self, start: WarmStart | None) -> Solution:
        """The next plan, with the memory for the one after."""
        links, budget = self.links, self.assignment.budget if self.assignment else None
        takes_steps = self.objective is not None and self.options.stability > 0
        if not (takes_steps or self.remembers or budget is not None):
            return self._fresh(None)
        memory = Memory.read(start.memory if start else None, links.stations)
        users = int(links.hearing.sum())
        if not self.remembers:  # Its clusters shrink with its users.
            memory.planned_users = float(np.fmin(memory.planned_users, users))
        plan, reason = None, self._why_afresh(start, memory, takes_steps) if start else ""
        if start and not reason:
            if users == 0 and self.remembers:
                plan = self._finished(start.plan.stations)
            elif self.objective and takes_steps:
                assignment = self.assignment or BestCluster(links, start.plan.stations)
                bound = None if start.settings_changed else budget
                plan = Stepper(self.objective, start, memory, assignment, bound).next_plan()
            elif self.assignment and budget is not None:
                plan = self._toward_target(start, memory, self.assignment, budget)
        if plan is None:
            keeps_unheard = start and self.options.stability > 0 and not start.is_discarded
            plan = self._fresh(start if keeps_unheard else None)
            plan = replace(plan, is_settled=not takes_steps)
            memory = replace(Memory.read(None, links.stations), planned_users=users)
            if takes_steps:
                memory.sketch = sketch_of(links)
        memory.shape_options, memory.other_options = self._checksums()
        if start and start.settings_changed:
            reason = reason or SETTINGS_CHANGED
        return replace(plan, memory=memory.table(), exempt_because=reason)

    def _why_afresh(self, start: WarmStart, memory: Memory, takes_steps: bool) -> str:
        """Why no step can lead on from the plan in force; empty if one can."""
        links, labels = self.links, start.plan.stations
        shape, others = self._checksums()
        # A station's constraints count as settings too, and steps can follow a change in those.
        is_outdated = start.settings_changed and not (
            takes_steps and memory.other_options == others
        )
        is_outdated |= memory.shape_options != shape and not math.isnan(memory.shape_options)
        if start.is_discarded:
            return "a fresh plan was asked for"
        if is_outdated or not links.limits.allows(labels, self.options.cap(links.cells)).all():
            return SETTINGS_CHANGED
        if not (labels >= 0).any():
            return "it is the first with clusters"
        few, users = memory.planned_users, links.hearing.sum()
        if few < _FEW_USERS * links.heard_cells and users >= max(2 * few, 1):
            return f"it is the first for so many users, as the last was made for {few:.0f}"
        return ""

    def _checksums(self) -> tuple[float, float]:
        options, quota = self.options, self.assignment.quota if self.assignment else None
        shape = options.clusters, options.max_stations, options.max_interference, options.switch_off
        others = options.noise_floor, quota, self.links.limits.squared_diameter
        first, second = (
            zlib.crc32(np.array(each, np.float64).tobytes()) for each in (shape, others)
        )
        return first, second

    def _fresh(self, start: WarmStart | None) -> Solution:
        """The algorithm's plan, in which unheard stations keep what they can of `start`."""
        links, plan = self.links, self.objective.fresh() if self.objective else self.own
        if not (start and self.remembers and self.objective):
            return plan
        cap, before = self.objective.cap, start.plan.stations
        before = np.where(links.limits.allows(before, cap), before, -1)
        labels = with_unseen(plan.station_groups, before, links.heard, links.limits, cap)
        return self.objective.finished(Partition(labels, plan.user_labels))

    def _finished(self, labels: Ints) -> Solution:
        """These clusters, with each user on its best."""
        plan = as_it_stands(self.links, labels, self.options.switch_off)
        solution = finish(self.links, plan, replace(self.options, switch_off=False))
        return replace(solution, switched_off=self.links.heard & (plan.stations < 0))

    def _toward_target(
        self, start: WarmStart, memory: Memory, assignment: Assignment, budget: int
    ) -> Solution:
        """The algorithm's plan if that fits the budget, and else steps toward a target."""
        links, wanted = self.links, self._fresh(None)
        labels = Partition(wanted.station_groups, wanted.user_labels)
        if (changed := assignment.changed(labels)) <= budget:
            memory.target[:] = np.nan
            return wanted
        held = as_it_stands(links, start.plan.stations, self.options.switch_off)
        way = Way(links, self.options, assignment, budget)
        if (found := way.resumed(held, memory.target)) is None:  # It is reached, or cannot be.
            target = within_reach(held, labels, budget)
            found, memory.target = way.next_plan(held, target), target.astype(np.float64)
        plan = self._finished((found or held).stations)
        forgone = (
            f"it forgoes the algorithm's plan, which would change {changed / links.users:.1%} "
            f"and has a sum-interference of {wanted.sum_interference:.3g}, "
            f"against {plan.sum_interference:.3g}"
        )
        if found is None:
            forgone += ", and no step towards it is small enough"
        return replace(plan, forgone=forgone, is_settled=found is None)
