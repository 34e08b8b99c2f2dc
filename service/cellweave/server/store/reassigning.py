"""Moves the users of clusters that have lost a station, without waiting for a plan.

There is no index from stations to users, as keeping one would slow every report. So a *scan* reads
all users' assignments, a page at a time (`lua/reassign.lua`). Its position is in Redis and each
page is atomic, so it needs no lease: several processes may share a scan, or finish a dead one's.
"""

from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection


async def reassign_users(redis: Connection, network: str, *, limits: bytes) -> None:
    """Finish the scans that are due now. `limits` comes from `script_limits`."""
    call = scripts.reassign(limits=limits)
    done, due = await redis.on(network, call)
    # A quota adds one scan. Any beyond that are for later toggles, which could go on for ever.
    last = due + 1
    while done < min(due, last):
        done, due = await redis.on(network, call)
