"""The change feed, as a long poll."""

import asyncio
from contextvars import Context
from dataclasses import dataclass

from cellweave.model.answers import Changes
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.feed import read_changes
from cellweave.server.store.limits import script_limits

# Polling, unlike a blocking XREAD, holds no connection and needs no care in a failover.
_POLL_S = 0.05


@dataclass
class _Watch:
    task: asyncio.Task[Changes | None]
    waiters: int = 0


class Feed:
    """Reads the change feed. Clients hold their own cursors; Redis keeps no state for them."""

    def __init__(self, redis: Connection, config: ServerConfig) -> None:
        self._redis = redis
        self._limits = script_limits(config)
        self._watches: dict[tuple[str, str], _Watch] = {}  # by network and cursor
        self.stopping = False

    async def changes(self, network: str, after: str | None, wait_s: float) -> Changes:
        """The next page of a network's changes, which is empty if none comes in time.

        Args:
            network: The network's id.
            after: The `next` of an earlier page, "now", or None for the oldest change kept.
            wait_s: Seconds to wait for the first change. The wait ends early once `stopping` is
                set.
        """
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait_s
        page = await self._read(network, after)
        while not page["changes"]:
            # An empty page whose cursor advanced held only superseded changes, so read on.
            if page["next"] != after:
                if after == "now" and not wait_s:
                    break
                after = page["next"]
                page = await self._read(network, after)
            elif self.stopping or clock() >= deadline:
                break
            else:
                page = await self._await_news(network, page["next"], deadline - clock()) or page
        return page

    async def _read(self, network: str, after: str | None) -> Changes:
        return await read_changes(self._redis, network, after=after, limits=self._limits)

    async def _await_news(self, network: str, after: str, wait_s: float) -> Changes | None:
        """The next page that is not just `after` again; None if none comes in time.

        Idle long polls all wait at the end of the feed, so one task polls Redis for them all.
        """
        key = network, after
        if key not in self._watches or self._watches[key].task.done():
            # A fresh context, or the task's log lines would carry this request's id.
            task = asyncio.create_task(self._poll(network, after), context=Context())
            self._watches[key] = _Watch(task)
        watch = self._watches[key]
        watch.waiters += 1
        try:
            done, _ = await asyncio.wait([watch.task], timeout=wait_s)
            return watch.task.result() if done else None
        finally:
            watch.waiters -= 1
            if not watch.waiters:
                watch.task.cancel()
                if self._watches.get(key) is watch:
                    del self._watches[key]

    async def _poll(self, network: str, after: str) -> Changes | None:
        while not self.stopping:
            await asyncio.sleep(_POLL_S)
            # Cancelling a command in flight would cost the process its idle sockets.
            page = await asyncio.shield(self._read(network, after))
            if page["changes"] or page["next"] != after:
                return page
        return None
