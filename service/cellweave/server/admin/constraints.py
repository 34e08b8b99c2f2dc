"""Write settings and stations only if, with what is stored, they contradict no constraint."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from cellweave.model.confinement import check_changes
from cellweave.model.errors import Unavailable
from cellweave.model.requests import Station
from cellweave.model.settings import Settings
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.edits import UNCHECKED, edit_lock
from cellweave.server.store.errors import CheckNeeded
from cellweave.server.store.keys import keys_of
from cellweave.server.store.networks import Networks
from cellweave.server.store.stations import get_constraints

T = TypeVar("T")


async def write_checked(
    redis: Connection,
    network: str,
    write: Callable[[str], Awaitable[T]],
    *,
    settings: Callable[[Settings], Settings] = lambda stored: stored,
    stations: Sequence[Station] = (),
) -> T:
    """Return the result of `write`, or raise `Invalid` if it would store a contradiction.

    Args:
        redis: The connection.
        network: The network's id.
        write: Stores the change, given a token of `store/edits.py`. It may be called twice.
        settings: Gives the settings that `write` will leave, from the stored ones.
        stations: The stations that `write` puts.
    """
    if not any(station.bundle for station in stations):
        with suppress(CheckNeeded):
            return await write(UNCHECKED)
    async with edit_lock(redis, network) as token:
        wanted = settings((await Networks(redis).state(network)).settings)
        stored = await get_constraints(redis.read_hash, keys_of(network), wanted)
        await asyncio.to_thread(check_changes, stored, stations, wanted)
        try:
            return await write(token)
        except CheckNeeded:
            detail = "Redis lost the lock on this network's constraints; send the change again"
            raise Unavailable("STORE_UNAVAILABLE", detail) from None
