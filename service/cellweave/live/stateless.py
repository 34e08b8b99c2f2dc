"""Solving a network that is given whole, and stored nowhere."""

import asyncio

from cellweave.config import ServerConfig
from cellweave.model.answers import Solution
from cellweave.model.errors import Invalid, pointer
from cellweave.model.requests import SolveRequest
from cellweave.model.signals import usable_signals
from cellweave.radio.units import UNITS

_MOST_WARNINGS = 20


async def solve(request: SolveRequest, config: ServerConfig) -> Solution:
    """Solve on a thread, so that Phase 2 goes on meanwhile."""
    return await asyncio.to_thread(_solve, request, config.max_user_signals)


def _solve(request: SolveRequest, most_signals: int) -> Solution:
    from cellweave.planning import solve_users  # Loads Numba, which Phase 2 can do without.

    unit = UNITS[request.settings.unit]
    users: dict[str, dict[str, float]] = {}
    dropped: list[str] = []
    for user, signals in request.users.items():
        try:
            users[user], warnings = usable_signals(signals, unit, most_signals)
        except Invalid as error:
            (fault,) = error.params
            place = pointer("users", user) + fault["param"].removeprefix("/signals")
            raise Invalid.at(place, fault["reason"]) from None
        dropped += (f'user "{user}": {warning}' for warning in warnings)
    solution = solve_users(request.settings, users)
    solution["warnings"] += dropped[:_MOST_WARNINGS]
    if len(dropped) > _MOST_WARNINGS:
        solution["warnings"].append(f"and {len(dropped) - _MOST_WARNINGS} more readings dropped")
    return solution
