"""Sweeps: remove self-registered stations that nobody hears, for `station_ttl_s` or to make room.

A station is heard while a stored report names it. Counting that at each report would slow them all,
so a sweep reads the users in pages, while the store collects the stations of reports that arrive
meanwhile. A network has one sweep at a time, fenced by a token.
"""

import secrets
import time
from collections.abc import Iterable
from contextlib import suppress

from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.keys import Keys, keys_of
from cellweave.server.store.records import stations_named

_PAGE = 250
_LEASE_S = 10.0
_PAUSE_RATIO = 4  # A sweep of several pages is followed by a pause this many times as long.


async def sweep(
    redis: Connection,
    network: str,
    *,
    limits: bytes,
    needed: int = 0,
    uploading: Iterable[bytes] | None = None,
) -> None:
    """Remove unheard stations, least recently heard first.

    Args:
        redis: The connection.
        network: The network's id.
        limits: From `script_limits`.
        needed: The number of new stations to make room for, or 0 to apply `station_ttl_s`.
        uploading: The ids of an upload that needs the room. They are kept, and the sweep does not
            wait for its turn.
    """
    token, keys, started = secrets.token_hex(8), keys_of(network), time.monotonic()
    begin = scripts.begin_sweep(
        token=token, lease_s=_LEASE_S, needed=needed, is_urgent=uploading is not None, limits=limits
    )
    if not (begun := await redis.on(network, begin)):
        return
    await _date_anew(redis, keys, candidates=begun[1])
    if not (begun := await redis.on(network, begin)):
        await redis.on(network, scripts.end_sweep(token=token, pause_s=0))
        return
    cutoff, candidates = begun
    heard, pages = set(uploading or ()), 0

    async def remove(stations: list[bytes]) -> bool:
        """Renew the sweep, and remove the unheard of `stations`; true once there is room."""
        call = scripts.sweep(
            token=token,
            lease_s=_LEASE_S,
            cutoff=float(cutoff),
            needed=needed,
            stations=stations,
            heard=bytes(station in heard for station in stations),
            limits=limits,
        )
        return bool(await redis.on(network, call))

    with suppress(LeaseLost):
        after = b"-"
        while users := await redis.call("ZRANGEBYLEX", keys.order, after, "+", "LIMIT", 0, _PAGE):
            for record in filter(None, await redis.call("HMGET", keys.users, *users)):
                heard.update(stations_named(record))
            await remove([])
            after, pages = b"(" + users[-1], pages + 1
        skipped = 0
        for _ in range(0, candidates, _PAGE):
            page = await redis.call("ZRANGE", keys.self_registered, skipped, skipped + _PAGE - 1)
            # For the TTL, the script dates heard stations anew, or the next sweep would be due now.
            sent = [station for station in page if station not in heard] if needed else page
            skipped, pages = skipped + len(page) - len(sent), pages + 1
            if await remove(sent):
                break
    pause_s = _PAUSE_RATIO * (time.monotonic() - started) if pages > 2 else 0
    await redis.on(network, scripts.end_sweep(token=token, pause_s=pause_s))


async def _date_anew(redis: Connection, keys: Keys, *, candidates: int) -> None:
    """Move the first `candidates` self-registered stations on to their last-heard times.

    Reports leave that sorted set stale, as keeping it would cost thrice what the times do.
    """
    pages = [
        await redis.call("ZRANGE", keys.self_registered, start, min(start + _PAGE, candidates) - 1)
        for start in range(0, candidates, _PAGE)
    ]
    for page in filter(None, pages):
        times = await redis.call("HMGET", keys.last_heard, *page)
        scores = [each for pair in zip(times, page, strict=True) if pair[0] for each in pair]
        if scores:
            await redis.call("ZADD", keys.self_registered, "XX", "GT", *scores)
