"""Coalesce concurrent writes to one network into shared Redis script calls."""

import asyncio
import itertools
import secrets
from collections import deque
from contextvars import Context
from typing import NamedTuple

from cellweave.server.store.errors import UnitChanged
from cellweave.server.store.users import Result, Users, Write

# A script call is closed at this many writes or bytes, so that none blocks Redis for long.
CALL_WRITES = 250
_CALL_BYTES = 128 * 1024

Results = list[Result]


class _Waiter(NamedTuple):
    writes: list[Write]
    size: int  # bytes
    sent: asyncio.Event | None
    results: asyncio.Future[Results]


class _Queue(deque[_Waiter]):
    """The writes waiting for one network, and the numbers of the writers that drain them."""

    def __init__(self) -> None:
        super().__init__()
        self.writers: set[int] = set()  # 0, 1 or both


class Batcher:
    """Keeps one call in flight for each network; writes that arrive meanwhile share the next.

    No write waits for a timer. A large batch may start a second in-flight call, so that Redis has
    work while Python handles a reply. Each of the two has its own writer id: the store recognises a
    resent call by writer id and serial number.
    """

    def __init__(self, users: Users) -> None:
        self._users = users
        self._id = secrets.token_hex(8)
        self._serials = itertools.count(1)
        self._queues: dict[tuple[str, str], _Queue] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def write(
        self, network: str, unit: str, writes: list[Write], sent: asyncio.Event | None = None
    ) -> Results | None:
        """Apply writes in order, in several calls if they are bulky.

        Args:
            network: The network's id.
            unit: The `Settings.signal_rules` that the signals were checked against.
            writes: Up to `CALL_WRITES` packed writes.
            sent: Set when the first of them leaves the queue for Redis.

        Returns a result for each write, or None if the network's rules are no longer `unit`.
        """
        try:
            if len(writes) == 1:
                return await self._submit(network, unit, writes, len(writes[0][2]), sent)
            results: Results = []
            start = size = 0
            for at, write in enumerate(writes):
                if size >= _CALL_BYTES:
                    results += await self._submit(network, unit, writes[start:at], size, sent)
                    start, size = at, 0
                size += len(write[2])
            return results + await self._submit(network, unit, writes[start:], size, sent)
        except UnitChanged:
            return None

    def _submit(
        self, network: str, unit: str, writes: list[Write], size: int, sent: asyncio.Event | None
    ) -> asyncio.Future[Results]:
        loop = asyncio.get_running_loop()
        queue = self._queues.get((network, unit))
        if queue is None:
            queue = self._queues[network, unit] = _Queue()
        queue.append(waiter := _Waiter(writes, size, sent, loop.create_future()))
        if not queue.writers or (len(queue.writers) == 1 and len(writes) >= CALL_WRITES // 2):
            writer = int(0 in queue.writers)
            queue.writers.add(writer)
            # An empty context keeps this request's id out of the shared task's log lines.
            task = loop.create_task(self._drain(network, unit, queue, writer), context=Context())
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return waiter.results

    async def _drain(self, network: str, unit: str, queue: _Queue, writer: int) -> None:
        """Send calls one after another until the queue is empty."""
        call: list[_Waiter] = []
        try:
            while queue:
                call = _take_call(queue)
                for waiter in call:
                    if waiter.sent:
                        waiter.sent.set()
                results = await self._users.write(
                    network,
                    [write for waiter in call for write in waiter.writes],
                    unit=unit,
                    writer=f"{self._id}:{unit}:{writer}",
                    serial=next(self._serials),
                )
                start = 0
                for waiter in call:
                    end = start + len(waiter.writes)
                    if not waiter.results.done():
                        waiter.results.set_result(results[start:end])
                    start = end
        except Exception as error:
            # Fail the queued writes too, rather than have each wait for its own timeout.
            for waiter in (*call, *queue):
                if not waiter.results.done():
                    waiter.results.set_exception(error)
            queue.clear()
        finally:
            queue.writers.remove(writer)
            if not queue.writers:
                del self._queues[network, unit]


def _take_call(queue: deque[_Waiter]) -> list[_Waiter]:
    """Pop one call's worth of waiters."""
    taken: list[_Waiter] = []
    count = size = 0
    while queue and count < CALL_WRITES and size < _CALL_BYTES:
        taken.append(waiter := queue.popleft())
        count += len(waiter.writes)
        size += waiter.size
    return taken
