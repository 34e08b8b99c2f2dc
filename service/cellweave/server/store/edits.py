"""The edit lock, which keeps two writers from storing a contradiction between them.

Only a bundle can be contradicted. While a network has none and nobody holds the lock, its settings
and stations are written with the token `UNCHECKED`. Otherwise such a write raises `CheckNeeded`.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from cellweave.model.errors import Busy, Conflict, NotFound, Unavailable
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection

UNCHECKED = ""

_LEASE_S = 10.0
_WAIT_S = 30.0
_POLL_S = 0.02


@asynccontextmanager
async def edit_lock(redis: Connection, network: str) -> AsyncIterator[str]:
    """Hold the network's edit lock during the `with` block. Yields the token for its writes."""
    token, clock = secrets.token_hex(8), asyncio.get_running_loop().time

    async def hold(lease_s: float) -> None:
        with suppress(NotFound, Conflict, Unavailable):  # The lock then runs out by itself.
            await redis.on(network, scripts.hold_edit(token=token, lease_s=lease_s, may_take=False))

    async def renew() -> None:
        while True:
            await asyncio.sleep(_LEASE_S / 4)
            await hold(_LEASE_S)

    deadline = clock() + _WAIT_S
    take = scripts.hold_edit(token=token, lease_s=_LEASE_S, may_take=True)
    while not await redis.on(network, take):
        if clock() > deadline:
            raise Busy("TOO_MANY_WAITING", "other calls are changing this network's constraints")
        await asyncio.sleep(_POLL_S)
    heartbeat = asyncio.create_task(renew())
    try:
        yield token
    finally:
        heartbeat.cancel()
        await hold(0)
