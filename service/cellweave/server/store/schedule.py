"""The planners' work queue, their visits to networks, and their heartbeat."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from cellweave.model.times import rfc3339
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.keys import NETWORKS, PLANNER
from cellweave.server.store.reassigning import reassign_users

PAGE_NETWORKS = 32  # the most that are taken at once
_PLANNER_TTL_MS = 5000


class Visit(NamedTuple):
    """What a network still needs after a visit."""

    has_silent_users: bool  # More may be past their TTL.
    has_station_ttl: bool
    is_scan_due: bool  # see `reassigning.py`
    idle_s: float  # for which it needs no visit, unless a plan falls due
    due_in_s: float | None = None  # until a plan is due; None if none is, or a run is under way


class Schedule:
    """Uses the index of networks as a delay queue: a name's score is the time of its next visit."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def take_due_networks(self, *, again_in_s: float) -> list[str]:
        """Some networks due a visit. Each is rescheduled, so none is lost if this planner dies."""
        call = scripts.take_due_networks(again_in_s=again_in_s, count=PAGE_NETWORKS)
        return [name.decode() for name in await self._redis.run(NETWORKS, call)]

    async def visit_by(self, network: str, *, in_s: float) -> None:
        """Bring a network's next visit forward to at most `in_s` seconds from now."""
        await self._redis.run(NETWORKS, scripts.visit_by(network=network, in_s=in_s))

    async def visit(self, network: str, limits: bytes, compiling: Sequence[str] = ()) -> Visit:
        """Repeat a settled plan if one is due, remove users past their TTL, and finish scans.

        `compiling` has the algorithms that this planner cannot run yet, for the network's status.
        """
        while True:
            call = scripts.visit(
                created_at=rfc3339(time.time()), compiling=compiling, limits=limits
            )
            reply = await self._redis.on(network, call)
            if not (visit := Visit(**orjson.loads(reply))).has_silent_users:
                break
        if visit.is_scan_due:
            await reassign_users(self._redis, network, limits=limits)
        return visit

    async def announce_planner(self) -> None:
        """Refresh the heartbeat key that all planners share."""
        await self._redis.call("SET", PLANNER, 1, "PX", _PLANNER_TTL_MS)

    async def has_planner(self) -> bool:
        """Whether the heartbeat key is alive: some planner has refreshed it in the last 5 s."""
        return bool(await self._redis.call("EXISTS", PLANNER))
