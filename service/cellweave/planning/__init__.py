"""From named users and stations to a plan. Nothing here touches Redis."""

from cellweave.planning.plan import solve_users

__all__ = ["solve_users"]
