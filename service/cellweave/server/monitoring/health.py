"""The health of Redis, the planners and every network, read afresh for each scrape."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from cellweave.model.errors import Unavailable
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.figures import Figures, read_figures
from cellweave.server.store.listing import read_each
from cellweave.server.store.networks import Networks
from cellweave.server.store.schedule import Schedule

_TIMEOUT_S = 4.0  # well inside Prometheus's default scrape timeout of 10 s


@dataclass
class Health:
    """Health at one scrape. `unreadable` has the error's cause for networks not in `networks`."""

    store_reachable: bool = False
    store_up: bool = False
    planner_up: bool = False
    eviction_policies: dict[str, bool] = field(default_factory=dict)
    networks: dict[str, Figures] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)


async def read_health(redis: Connection) -> Health:
    """Read what is available within `_TIMEOUT_S`. An outage gives a partial result, no error."""
    health = Health()

    async def store() -> None:
        await Networks(redis).probe()
        health.store_up = True

    async def planner() -> None:
        health.planner_up = await Schedule(redis).has_planner()

    async def eviction() -> None:
        health.eviction_policies = await redis.eviction_policies()
        health.store_reachable = True

    async def attempt(work: Awaitable[None]) -> None:
        with suppress(Unavailable, TimeoutError):
            await asyncio.wait_for(work, _TIMEOUT_S)

    async def networks() -> None:
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(_TIMEOUT_S) as limit:
                names = await Networks(redis).names()
            left_s = (limit.when() or 0) - asyncio.get_running_loop().time()
            read = partial(read_figures, redis)
            health.networks, failed = await read_each(names, read, within_s=left_s)
            health.unreadable = {name: error.cause for name, error in failed.items()}

    await asyncio.gather(networks(), *map(attempt, [store(), planner(), eviction()]))
    return health
