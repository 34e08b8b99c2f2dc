"""Limits a planner's concurrent solves, so that slow networks do not hold up fast ones."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from cachetools import LRUCache

_SLOW_S = 2.0
_MAX_RUNS_PER_SLOT = 8  # bounds memory when many networks turn slow at once


class SolveSlots:
    """`width` fast solve slots and `width` slow ones. `networks` is the limit on networks.

    A network waits for a slow slot if its last run took 2 s or more. A run that takes that long in
    a fast slot cannot be stopped, so it continues, but releases the slot.
    """

    def __init__(self, width: int, *, networks: int) -> None:
        self._fast = asyncio.Semaphore(width)
        self._slow = asyncio.Semaphore(width)
        self._total = asyncio.Semaphore(width * _MAX_RUNS_PER_SLOT)
        # No planner is told when a network is deleted, so the oldest entries make room.
        self._slow_runs_s: LRUCache[str, float] = LRUCache(networks)

    def record(self, network: str, run_s: float) -> None:
        """Record how many seconds a network's run took, which decides its next kind of slot."""
        if run_s < _SLOW_S:
            self._slow_runs_s.pop(network, None)
        else:
            self._slow_runs_s[network] = run_s

    @asynccontextmanager
    async def acquire(self, network: str) -> AsyncIterator[None]:
        """Wait for a slot of the network's kind, and hold it for the `async with` block."""
        async with AsyncExitStack() as held:
            if network in self._slow_runs_s:
                await held.enter_async_context(self._slow)
            else:
                await held.enter_async_context(self._fast_slot())
            await held.enter_async_context(self._total)
            yield

    @asynccontextmanager
    async def _fast_slot(self) -> AsyncIterator[None]:
        """Hold a fast slot until the block ends or `_SLOW_S` has passed, whichever is first."""
        await self._fast.acquire()
        timer = asyncio.create_task(asyncio.sleep(_SLOW_S))
        timer.add_done_callback(lambda _: self._fast.release())
        try:
            yield
        finally:
            timer.cancel()
