"""Look up ids with a dot segment, which only an earlier version can have stored."""

from collections.abc import Iterable
from typing import Literal

from cellweave.model.ids import has_dot_segment
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.keys import keys_of

_PAGE = 500


async def stored_dot_ids(
    redis: Connection, network: str, kind: Literal["users", "stations"], ids: Iterable[str]
) -> set[str]:
    """Those of `ids` that have a dot segment and are stored. Other ids cost no command."""
    keys = keys_of(network)
    key = keys.users if kind == "users" else keys.stations
    asked = list(set(filter(has_dot_segment, ids)))
    stored: set[str] = set()
    for start in range(0, len(asked), _PAGE):
        page = asked[start : start + _PAGE]
        records = await redis.call("HMGET", key, *page)
        stored.update(name for name, record in zip(page, records, strict=True) if record)
    return stored
