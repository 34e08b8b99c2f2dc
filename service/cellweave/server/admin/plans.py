"""Read plans through a cache, and request a new plan and wait for it.

A request for a plan gets a ticket, a number that rises within each network. A planner's run serves
every ticket issued before it began.
"""

import asyncio
import logging
import math
from contextlib import nullcontext
from typing import NamedTuple

from cachetools import LRUCache

from cellweave.model.answers import HistoryEntry
from cellweave.model.errors import Busy, Invalid, Unavailable
from cellweave.server.admin.concurrency import ConcurrencyLimit
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks
from cellweave.server.store.schedule import Schedule
from cellweave.server.store.views import Views

log = logging.getLogger(__name__)

_POLL_S = (0.005, 0.03)  # first and longest polling interval
_PLANNER_GRACE_S = 8.0  # time for a planner that is starting to announce itself
_CACHE_BYTES = 64 * 2**20


class TaggedPlan(NamedTuple):
    """A plan's JSON and its ETag."""

    tag: str
    body: bytes


class PlanWait:
    """One caller's wait for a plan, which ends at most `limit_s` seconds after this is made."""

    def __init__(self, limit_s: float = math.inf) -> None:
        self.limit_s = limit_s
        self.started = asyncio.get_running_loop().time()
        self.is_pending = False  # True if a plan was requested, and has not been seen to come.


class Plans:
    """Plans by network id. Each read revalidates the cached plan with Redis, so none is stale."""

    def __init__(self, redis: Connection, config: ServerConfig, waiting: ConcurrencyLimit) -> None:
        self._waiting = waiting
        self._networks = Networks(redis)
        self._schedule = Schedule(redis)
        self._views = Views(redis)
        self._timeout_s = config.recluster_timeout_s
        # A plan larger than the cache counts as filling it, so it is kept alone.
        self._cache: LRUCache[str, TaggedPlan] = LRUCache(
            _CACHE_BYTES, getsizeof=lambda plan: min(len(plan.body), _CACHE_BYTES)
        )
        self.stopping = False

    async def current(self, network: str) -> TaggedPlan:
        """The live plan."""
        cached = self._cache.get(network, TaggedPlan("", b""))
        tag, body = await self._networks.plan(network, known=cached.tag)
        if body is None:
            return cached
        plan = self._cache[network] = TaggedPlan(tag, body)
        return plan

    async def tag(self, network: str) -> str:
        """The ETag of the history, which changes with each plan."""
        return (await self._views.revision(network)).tag

    async def history(self, network: str) -> list[HistoryEntry]:
        """The metrics of recent epochs."""
        return await self._networks.history(network)

    async def recluster(self, network: str, wait: PlanWait, *, is_fresh: bool) -> TaggedPlan:
        """Request a run that begins after this call, wait for it, and return the live plan."""
        with self._waiting.slot() if wait.limit_s else nullcontext():
            ticket = await self._networks.request_plan(network, is_fresh=is_fresh)
            await self._networks.wake(network)
            await self.served(network, ticket, wait)
        return await self.current(network)

    async def served(self, network: str, ticket: int, wait: PlanWait | None = None) -> None:
        """Wait until a run has served `ticket`, within `wait` and `recluster_timeout_s`.

        Raises `Invalid` (422) if the run refuses the settings, and `Unavailable` (503) if it fails
        otherwise or the wait ends early. Giving up the wait does not withdraw the request.
        """
        clock = asyncio.get_running_loop().time
        started, (pause_s, longest_s) = clock(), _POLL_S
        wait = wait or PlanWait()
        wait.is_pending, limit_s = True, min(wait.limit_s, self._timeout_s)
        if not limit_s:
            raise _timed_out(limit_s)
        while (state := await self._networks.state(network)).served < ticket:
            if state.failed >= ticket and (problem := state.problem):
                raise Invalid(problem["cause"], problem["detail"], problem.get("invalidParams", ()))
            if state.failed >= ticket:
                raise Unavailable("SOLVE_FAILED", f"Phase 1 failed: {state.status['last_error']}")
            if state.requested < ticket:
                raise Unavailable("STORE_UNAVAILABLE", "Redis lost the request in a failover")
            if self.stopping:
                raise Unavailable("SHUTTING_DOWN", "this process is stopping; the plan still comes")
            if clock() - wait.started > limit_s:
                raise _timed_out(limit_s, is_compiling=state.status["compiling"])
            if clock() - started > _PLANNER_GRACE_S and not await self._schedule.has_planner():
                raise Unavailable("NO_PLANNER", "no planner is running; start `cellweave worker`")
            await asyncio.sleep(pause_s)
            pause_s = min(pause_s * 1.3, longest_s)
        wait.is_pending = False

    async def await_replan(self, network: str, ticket: int, wait: PlanWait | None = None) -> None:
        """Wait for the plan with this ticket; 0 means that the change needs none.

        The change is already stored, so a failed wait is logged and not raised.
        """
        if not ticket:
            return
        wait = wait or PlanWait()
        wait.is_pending = True
        try:
            await self._networks.wake(network)
            if wait.limit_s:
                with self._waiting.slot():
                    await self.served(network, ticket, wait)
        except (Busy, Invalid, Unavailable) as error:
            log.warning("network %r is changed, but not yet planned again: %s", network, error)


def _timed_out(limit_s: float, *, is_compiling: bool = False) -> Unavailable:
    why = ", as the solver is still compiling" if is_compiling else ""
    return Unavailable("PLAN_TIMEOUT", f"no plan came within {limit_s:g} s{why}")
