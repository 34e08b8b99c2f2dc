"""A look at the live plan that does not read the whole of it."""

from typing import NamedTuple

import orjson

from cellweave.model.answers import HistoryEntry
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection


class LastPlan(NamedTuple):
    """What made the live plan, and for how many users."""

    users: int
    algorithm: str
    wanted_algorithm: str  # the network's setting when the plan was made

    @property
    def is_stand_in(self) -> bool:
        """Whether plain DPH made it in place of an algorithm that was still compiling."""
        return self.algorithm == "dph" != self.wanted_algorithm


async def last_plan(redis: Connection, network: str) -> LastPlan | None:
    """The live plan's origin, or None before the first plan."""
    found = await redis.on(network, scripts.get_last_plan())
    if not found:
        return None
    entry: HistoryEntry = orjson.loads(found[0])
    wanted = found[1].decode() if found[1] else entry["algorithm"]
    return LastPlan(entry["metrics"]["users"], entry["algorithm"], wanted)
