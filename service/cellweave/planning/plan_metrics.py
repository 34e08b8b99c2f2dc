"""A plan's metrics, beside those of plain DPH on the same users."""

import numpy as np

from cellweave.clustering import Solution
from cellweave.clustering.estimate import estimate_throughput
from cellweave.clustering.hardware import in_threads
from cellweave.clustering.metrics import active_count
from cellweave.model.answers import Metrics
from cellweave.planning.assigning import Assigned, Assigner
from cellweave.planning.stable import match


def plan_metrics(
    assigner: Assigner,
    assigned: Assigned,
    solution: Solution,
    *,
    changed_user_share: float,
    new_link_share: float,
    solve_ms: float,
) -> Metrics:
    """The metrics of `assigned`, which was made from `solution`."""
    dph, users = _baseline(assigner, assigned, solution), assigned.users
    estimate, *others = in_threads(
        lambda plan: estimate_throughput(
            assigner.links, plan.groups, plan.users, assigner.noise_floor
        ),
        [assigned, dph] if dph else [assigned],
    )
    dph_estimate = others[0] if others else None
    return {
        "estimated_typical_throughput": estimate.typical,
        "estimated_edge_throughput": estimate.edge,
        "sum_interference": float(assigned.figures().sum_interference),
        "mean_rate": float(assigned.figures().mean_rate),
        "edge_sinr_db": float(assigned.figures().edge_sinr_db),
        "changed_user_share": changed_user_share,
        "new_link_share": new_link_share,
        "solve_ms": round(solve_ms, 3),
        "active_clusters": active_count(users),
        "users": len(users),
        "unserved_users": int((users < 0).sum()),
        "dph_estimated_typical_throughput": dph_estimate.typical if dph_estimate else None,
        "dph_estimated_edge_throughput": dph_estimate.edge if dph_estimate else None,
        "dph_sum_interference": dph.figures().sum_interference if dph else None,
        "dph_mean_rate": dph.figures().mean_rate if dph else None,
        "dph_edge_sinr_db": dph.figures().edge_sinr_db if dph else None,
    }


def _baseline(assigner: Assigner, assigned: Assigned, solution: Solution) -> Assigned | None:
    """DPH's plan. Under a quota, it takes the users whom `assigned` serves, under the same quota:
    figures leave out the unserved, so turning users away would otherwise look like a gain."""
    if not (solution.baseline and solution.baseline_labels):
        return None
    settings, (groups, users) = assigner.settings, solution.baseline_labels
    figures = solution.baseline
    if settings.max_users is None:
        return Assigned(groups, users, lambda: figures)
    if np.array_equal(groups, assigned.groups):
        return assigned
    served, users = np.flatnonzero(assigned.users >= 0), np.full(len(users), -1)
    weights = assigner.weights[:, served]
    users[served] = match(weights, groups, settings.min_preference, settings.max_users).labels
    return assigner.scored(groups, users)
