"""Max-Num: the most clusters whose sum-interference stays within a bound.

A heuristic's figure need not rise with the count, so bisection could miss good plans. Counts are
tried from the top: all of them where the work allows, and otherwise on ever finer grids.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellweave.clustering.solution import Family, Solution

# In weights visited; a plan costs at least _PLAN_OVERHEAD of them.
_WORK = 200_000_000
_PLAN_OVERHEAD = 50_000
_LEAST_GRID = 8


def plans_tried(stations: int) -> float:
    """About how many plans `max_num` makes in a large network, on grids that narrow by turns."""
    return 1 + (_LEAST_GRID - 1) * math.log(stations, _LEAST_GRID - 1)


def max_num(family: Family, solve_at: Callable[[int], Solution], bound: float) -> Solution:
    """The plan with most active clusters within `bound`, else the one of least interference.

    `solve_at` gives the finished plan for a count, and `bound` is a sum-interference.
    """

    def merit(plan: Solution) -> tuple[int, float]:
        return (
            plan.cluster_count if plan.sum_interference <= bound else -1,
            -plan.sum_interference,
        )

    affordable = _WORK // (family.cost + _PLAN_OVERHEAD)
    low, high = family.counts[0], family.counts[-1]
    points = len(family.counts)
    if points > affordable:
        points = max(affordable // 3, _LEAST_GRID)

    best, best_count = solve_at(high), high
    while high - low > 0:
        grid = np.unique(np.linspace(low, high, points).round().astype(int)).tolist()
        for count in reversed(grid[:-1]):
            # Fewer clusters than the best plan has active cannot beat it.
            if count < merit(best)[0]:
                break
            plan = solve_at(count)
            if merit(plan) > merit(best):
                best, best_count = plan, count
        if len(grid) > high - low or best_count == high:
            break
        low, high = best_count, grid[grid.index(best_count) + 1]

    return replace(best, warnings=best.warnings + bound_warnings(best, bound))


def bound_warnings(plan: Solution, bound: float) -> tuple[str, ...]:
    """The warning for a plan that misses the bound, if it does."""
    if plan.sum_interference <= bound:
        return ()
    return (
        f"No plan tried keeps sum-interference within max_interference {bound:g}; "
        f"this one has the least, {plan.sum_interference:.4g}.",
    )
