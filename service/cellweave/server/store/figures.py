"""A network's figures, for monitoring."""

import orjson

from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection

Figures = dict[str, float | None]


async def read_figures(redis: Connection, network: str) -> Figures:
    """The live plan's metrics, if any, with the network's current figures.

    Those are `epoch`, `users`, `failing` (0 or 1), and `age_s` and `period_s` where they exist.
    """
    state, latest = await redis.on(network, scripts.get_figures())
    return {**(orjson.loads(latest)["metrics"] if latest else {}), **orjson.loads(state)}
