"""`max_change_share` and `max_users`, as the solver is told of them and as a plan reports them.

The solver keeps its steps within the bound. What is left for here are the users who would move
though no cluster changes: to a better cluster, or to another carrier.
"""

import math
from dataclasses import replace

import numpy as np

from cellweave.clustering import Solution
from cellweave.clustering.solution import Partition
from cellweave.model.settings import Settings
from cellweave.planning.assigning import Assigned, Assigner
from cellweave.planning.change import InForce
from cellweave.planning.snapshot import Previous, Snapshot
from cellweave.radio.constraints import numbered


def budget_of(settings: Settings, users: int) -> int | None:
    """The most users that a plan may change."""
    if (bound := settings.max_change_share) is None:
        return None
    budget = math.floor(bound * users)
    return budget + ((budget + 1) / max(users, 1) <= bound)  # The product may have rounded down.


class Pacer:
    """The solver's `Assignment`. Without a `previous` plan, nobody has stations yet."""

    def __init__(self, assigner: Assigner, previous: Previous | None) -> None:
        self._assigner, self._in_force = assigner, InForce(previous) if previous else None
        self.budget = budget_of(assigner.settings, assigner.links.users)
        self.quota = assigner.settings.max_users

    def changed(self, plan: Partition) -> int:
        return self.count(self._assigner.following(plan))

    def unserved(self, plan: Partition) -> int:
        return int((self._assigner.following(plan).users < 0).sum())

    def count(self, plan: Assigned) -> int:
        """The users whose stations `plan` changes."""
        return int(self._in_force.changed(plan.groups, plan.users).sum()) if self._in_force else 0

    def within_bound(self, wanted: Assigned, solution: Solution, kept_on_carrier: int) -> Assigned:
        """`wanted`, or as many of its users' moves as the bound allows, with any warning.

        `kept_on_carrier` is the number of users that `on_present_carriers` held back.
        """
        if self.budget is None or self._in_force is None:
            return wanted
        plan, forgone = wanted, [solution.forgone] if solution.forgone else []
        bound = f"max_change_share {self._assigner.settings.max_change_share:g}"
        if (changed := self.count(wanted)) > self.budget:
            if solution.exempt_because:
                return self._noting(plan, f"over {bound}: {solution.exempt_because}")
            plan = _rationed(self._assigner, wanted, self._in_force, self.budget)
            changed, before = self.count(plan), changed
            if changed > self.budget:
                return self._noting(plan, f"over {bound}: they lost the stations that served them")
            forgone.append(f"{before - changed:,} users wait to move to another cluster")
        if kept_on_carrier:
            forgone.append(f"{kept_on_carrier:,} users wait to move to another carrier")
        return self._noting(plan, f"within {bound}: {'; '.join(forgone)}") if forgone else plan

    def _noting(self, plan: Assigned, note: str) -> Assigned:
        warning = f"This plan changes {self.count(plan) / len(plan.users):.1%} of users, {note}."
        return plan._replace(warnings=(*plan.warnings, warning))


def on_present_carriers(
    settings: Settings, snapshot: Snapshot, previous: Previous | None
) -> tuple[Snapshot, int]:
    """`snapshot`, in which no more users change carrier than the bound allows; and how many wait.

    A user who no longer hears its cluster moves in any case.
    """
    budget = budget_of(settings, len(snapshot.users))
    if budget is None or not (previous and snapshot.fields) or previous.passes_bound:
        return snapshot, 0
    names = [snapshot.fields.get(station, {}).get("carrier") for station in snapshot.stations]
    carrier = numbered("carriers", names, len(names))
    if np.ptp(carrier) == 0:
        return snapshot, 0
    in_force, everything = InForce(previous), snapshot.weights.tocoo()
    own = snapshot.confined(settings)[0].tocoo()
    present, chosen = np.full((2, len(snapshot.users)), -1)  # a row on each user's carrier
    serves = in_force.stations[everything.row] == in_force.users[everything.col]
    present[everything.col[serves]], chosen[own.col] = everything.row[serves], own.row
    room = max(budget - int(((in_force.users >= 0) & (present < 0)).sum()), 0)
    waiting = np.flatnonzero((present >= 0) & (carrier[present] != carrier[chosen]))[room:]
    chosen[waiting] = present[waiting]
    return replace(snapshot, carrier_rows=chosen), len(waiting)


def _rationed(assigner: Assigner, wanted: Assigned, in_force: InForce, budget: int) -> Assigned:
    """The clusters in force, with only `budget` of the moves between them that `wanted` makes.

    `wanted` has the same clusters. A user who no longer hears its own moves in any case. The quota
    holds throughout.
    """
    weights, users = assigner.weights, in_force.users.copy()
    as_in_force = np.full(wanted.groups.max() + 2, -1)
    as_in_force[wanted.groups], as_in_force[-1] = in_force.stations, -1
    is_used = np.isin(in_force.stations, users) | (wanted.groups >= 0)
    groups, best = np.where(is_used, in_force.stations, -1), as_in_force[wanted.users]
    listener = np.repeat(np.arange(len(users)), np.diff(weights.indptr))

    def inside() -> np.ndarray:
        return np.bincount(
            listener, weights.data * (groups[weights.indices] == users[listener]), len(users)
        )

    stranded = (users >= 0) & (inside() == 0)
    users[stranded] = -1
    budget -= int(stranded.sum())
    counts = np.bincount(users[users >= 0], minlength=groups.max() + 1)
    quota = assigner.settings.max_users or math.inf
    movers = np.flatnonzero((best != users) & (best >= 0))
    for user in movers[np.argsort(~stranded[movers], kind="stable")].tolist():
        if (stranded[user] or budget > 0) and counts[best[user]] < quota:
            budget -= not stranded[user]
            counts[users[user]] -= users[user] >= 0
            users[user] = best[user]
            counts[users[user]] += 1
    if not (matching := wanted.matching):
        return assigner.scored(groups, users)
    held = (users != best) & (users >= 0)
    rank = np.divide(matching.total, inside(), out=matching.rank.copy(), where=held)
    admitted = (matching.admitted | held) & (users >= 0)
    capacity = np.bincount(groups[weights.indices] + 1, weights.data, groups.max() + 2)[1:]
    matching = replace(
        matching, labels=users, admitted=admitted, rank=rank, capacity=capacity.astype(float)
    )
    return assigner.scored(groups, users, matching)
