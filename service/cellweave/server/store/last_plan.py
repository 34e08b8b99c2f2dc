"""A look at the live plan that does not read the whole of it."""

from typing import cast

import orjson

from cellweave.model.answers import HistoryEntry
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.keys import keys_of


async def last_entry(redis: Connection, network: str) -> HistoryEntry | None:
    """The live plan's entry in the history, or None before the first plan."""
    entry = await redis.call("LINDEX", keys_of(network).history, -1)
    return cast(HistoryEntry, orjson.loads(entry)) if entry else None
