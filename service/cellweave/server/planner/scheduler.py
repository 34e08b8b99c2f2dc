"""The planner's loop: visits each network, expires its silent users, and plans it when due."""

import asyncio
import logging
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from pathlib import Path

import uvloop

from cellweave.model.errors import Conflict, NotFound, Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.planner.cache import NetworkCache
from cellweave.server.planner.cold_start import ColdStart
from cellweave.server.planner.epoch import SolveStuck, plan_epoch
from cellweave.server.planner.slots import SolveSlots
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.eviction import warn_of_eviction
from cellweave.server.store.limits import script_limits
from cellweave.server.store.networks import Networks
from cellweave.server.store.runs import Run
from cellweave.server.store.schedule import PAGE_NETWORKS, Schedule
from cellweave.server.store.sweep import sweep

log = logging.getLogger(__name__)

# The time between polls for due networks. They are most of a quiet planner's work, so they slow
# down once it has had no run for a while.
_POLL_S, _QUIET_POLL_S, _QUIET_AFTER_S = 0.02, 0.06, 15.0
# The time between visits to a busy network, and so the precision of expiry; and to an idle one.
_VISIT_S, _IDLE_VISIT_S = 0.5, 3.0
_ANNOUNCE_S = 1.0
_OUTAGE_PAUSE_S = 0.25
# Solver threads can hold the GIL for a while, and no API client waits on the planner's commands.
_MIN_TIMEOUT_S = 5.0


def run_planner(config: ServerConfig, stop: threading.Event) -> None:
    """Run a planner until `stop` is set or a solve is stuck, then release its leases."""
    uvloop.run(Planner(config).run(stop))


async def _touch_heartbeat(path: Path) -> None:
    """Touch the liveness file while the event loop runs, whether or not Redis answers."""
    while True:
        # The file was checked at the start. If this fails, it goes stale and the probe fails.
        with suppress(OSError):
            path.touch()
        await asyncio.sleep(_ANNOUNCE_S)


class Planner:
    """Plans the networks that are due. Any number of planners may share one Redis.

    A solve cannot be interrupted, so a run that has lost its lease still runs to its end. One more
    run of that network may overlap it, but never a third, so runs cannot pile up. A solve
    that passes its time-out stops the planner, whose process the supervisor then replaces.
    """

    def __init__(self, config: ServerConfig) -> None:
        self._config = config
        self._redis = Connection(config, max(config.redis_timeout_s, _MIN_TIMEOUT_S))
        self._schedule = Schedule(self._redis)
        self._networks = Networks(self._redis)
        self._cache = NetworkCache(config.planner_cache_bytes)
        self._cold_start = ColdStart(self._redis)
        self._slots = SolveSlots(config.planner_threads, networks=config.max_networks)
        self._visits: dict[str, asyncio.Task[None]] = {}
        self._runs: dict[str, asyncio.Task[None]] = {}
        self._overlapping_runs: dict[str, asyncio.Task[None]] = {}
        self._sweeps: dict[str, asyncio.Task[None]] = {}
        self._limits = script_limits(config)
        self._unvisited: set[str] = set()
        self._queued: set[str] = set()
        self._is_stuck = False
        self._last_run_at = time.monotonic()

    async def run(self, stop: threading.Event) -> None:
        """Visit due networks until `stop` is set. Pauses while Redis is unavailable."""
        background = [
            asyncio.create_task(self._announce()),
            asyncio.create_task(warn_of_eviction(self._config)),
            asyncio.create_task(self._cold_start.run()),
        ]
        if self._config.heartbeat_file:
            background.append(asyncio.create_task(_touch_heartbeat(self._config.heartbeat_file)))
        for task in background:
            task.add_done_callback(partial(_log_failure, "a background task"))
        reachable = True
        while not (stop.is_set() or self._is_stuck):
            try:
                due = await self._schedule.take_due_networks(again_in_s=_IDLE_VISIT_S)
            except Unavailable as error:
                if reachable:
                    log.warning("planning is paused: %s", error)
                reachable = False
                await asyncio.sleep(_OUTAGE_PAUSE_S)
                continue
            if not reachable:
                log.info("Redis is back; planning resumes")
            reachable = True
            self._unvisited.update(due)
            for network in self._unvisited - self._visits.keys():
                self._unvisited.remove(network)
                self._start(self._visits, network, self._visit(network))
            if len(due) < PAGE_NETWORKS:
                is_quiet = time.monotonic() > self._last_run_at + _QUIET_AFTER_S
                await asyncio.sleep(_QUIET_POLL_S if is_quiet else _POLL_S)
        tasks = [
            *background,
            *self._visits.values(),
            *self._sweeps.values(),
            *self._runs.values(),
            *self._overlapping_runs.values(),
        ]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._redis.close()

    async def _announce(self) -> None:
        while True:
            with suppress(Unavailable):
                await self._schedule.announce_planner()
            await asyncio.sleep(_ANNOUNCE_S)

    async def _visit(self, network: str) -> None:
        """Do a network's upkeep, queue a run if a plan is due, and schedule the next visit."""
        try:
            visit = await self._schedule.visit(network, self._limits, self._cold_start.compiling)
        except NotFound:
            await self._networks.remove_from_index(network)
            return
        if visit.has_station_ttl and network not in self._sweeps:
            self._start(self._sweeps, network, sweep(self._redis, network, limits=self._limits))
        again_in_s = max(visit.idle_s, _VISIT_S)
        if visit.due_in_s is not None and visit.due_in_s <= 0:
            if await self._cold_start.can_plan(network):
                self._queue_run(network)
            again_in_s = _VISIT_S  # Another planner may have a slot sooner.
        elif visit.due_in_s is not None:
            again_in_s = min(again_in_s, visit.due_in_s)
        if again_in_s < _IDLE_VISIT_S:
            await self._schedule.visit_by(network, in_s=again_in_s)

    def _queue_run(self, network: str) -> None:
        # No lease is held, so any run still going here has lost its own.
        runs = self._overlapping_runs if network in self._runs else self._runs
        if network not in self._queued and network not in runs:
            self._queued.add(network)
            self._start(runs, network, self._plan(network))

    async def _plan(self, network: str) -> None:
        """Wait for a solve slot, then take the lease and run one epoch."""
        async with self._slots.acquire(network):
            try:
                await self._schedule.visit(network, self._limits, self._cold_start.compiling)
                run = await self._begin(network)
            finally:
                self._queued.discard(network)
            if run:
                started = time.monotonic()
                try:
                    await plan_epoch(run, self._config, self._cache, self._cold_start)
                except SolveStuck:
                    self._is_stuck = True
                self._last_run_at = time.monotonic()
                self._slots.record(network, self._last_run_at - started)
        # A plan may have been asked for meanwhile.
        await self._schedule.visit_by(network, in_s=0.001)

    async def _begin(self, network: str) -> Run | None:
        """Take the lease. If cancelled while Redis is granting it, release it again."""
        taking = asyncio.create_task(Run.begin(self._redis, network, lease_s=self._config.lease_s))
        try:
            return await asyncio.shield(taking)
        except asyncio.CancelledError:
            with suppress(LeaseLost, NotFound, Conflict, Unavailable):
                if run := await taking:
                    await run.abandon()
            raise

    @staticmethod
    def _start(
        tasks: dict[str, asyncio.Task[None]], network: str, work: Coroutine[None, None, None]
    ) -> None:
        """Start `work` as `tasks[network]`. When it ends, remove it and log unexpected errors."""

        task = tasks[network] = asyncio.create_task(work)
        task.add_done_callback(lambda _: tasks.pop(network))
        task.add_done_callback(partial(_log_failure, f"the visit to network {network!r}"))


def _log_failure(what: str, task: asyncio.Task[None]) -> None:
    error = None if task.cancelled() else task.exception()
    # An outage, a deleted network or an unknown format is left to the next visit.
    if error and not isinstance(error, Unavailable | NotFound | Conflict):
        log.error("%s failed", what, exc_info=error)
