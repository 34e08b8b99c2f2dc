"""`max_change_share`: a plan that would change too many users is spread over epochs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cellweave.clustering.kernel import Flags
from cellweave.planning.assigning import Assigned, Assigner
from cellweave.planning.change import InForce
from cellweave.planning.snapshot import Previous
from cellweave.radio.constraints import Constraints


def paced(
    assigner: Assigner,
    wanted: Assigned,
    previous: Previous,
    in_force: InForce,
    constraints: dict[str, Any],
) -> Assigned:
    """`wanted`, or as much of it as the bound allows, with a warning.

    `constraints` are those that `solve` was given.
    """
    bound, users = assigner.settings.max_change_share, len(wanted.users)
    if bound is None:
        return wanted
    budget = math.floor(bound * users)
    budget += (budget + 1) / max(users, 1) <= bound  # The product may have been rounded down.

    def changed(plan: Assigned) -> Flags:
        return in_force.changed(plan.groups, plan.users)

    def noting(plan: Assigned, note: str) -> Assigned:
        share = f"This plan changes {changed(plan).mean():.1%} of users"
        return plan._replace(warnings=(*plan.warnings, f"{share}{note}."))

    if changed(wanted).sum() <= budget:
        return wanted
    over = f", over max_change_share {bound:g}"
    confined = Constraints.of(len(in_force.stations), **constraints)
    is_valid = confined.allows(in_force.stations, assigner.settings.max_stations).all()
    if previous.settings_changed or not is_valid:
        return noting(wanted, f"{over}: the settings changed")
    if not previous.clusters:
        return noting(wanted, f"{over}: it is the first with clusters")
    for groups in in_force.toward(wanted.groups, budget):
        partial = assigner.by_rule(groups)
        if changed(partial).sum() <= budget:
            break
    else:
        partial = _rationed(assigner, partial, in_force, budget)
    if changed(partial).sum() > budget:
        return noting(partial, f"{over}: they lost the stations that served them")
    pending = f"the algorithm's plan would change {changed(wanted).mean():.1%}"
    if not changed(partial).any():
        pending += ", and no step towards it is small enough"
    return noting(partial, f", within max_change_share {bound:g}: {pending}")


def _rationed(assigner: Assigner, wanted: Assigned, in_force: InForce, budget: int) -> Assigned:
    """The clusters in force, with only `budget` of the moves between them that `wanted` makes.

    A user who no longer hears its cluster moves in any case. The quota holds throughout.
    """
    weights, users = assigner.weights, in_force.users.copy()
    groups = np.where(np.isin(in_force.stations, users), in_force.stations, wanted.groups)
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
    movers = np.flatnonzero((wanted.users != users) & (wanted.users >= 0))
    for user in movers[np.argsort(~stranded[movers], kind="stable")].tolist():
        if (stranded[user] or budget > 0) and counts[wanted.users[user]] < quota:
            budget -= not stranded[user]
            counts[users[user]] -= users[user] >= 0
            users[user] = wanted.users[user]
            counts[users[user]] += 1
    if not (matching := wanted.matching):
        return assigner.scored(groups, users)
    held = (users != wanted.users) & (users >= 0)
    rank = np.divide(matching.total, inside(), out=matching.rank.copy(), where=held)
    admitted = (matching.admitted | held) & (users >= 0)
    capacity = np.bincount(groups[weights.indices] + 1, weights.data, groups.max() + 2)[1:]
    matching = replace(
        matching, labels=users, admitted=admitted, rank=rank, capacity=capacity.astype(float)
    )
    return assigner.scored(groups, users, matching)
