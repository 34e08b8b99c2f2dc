"""A load generator light enough to share a small machine with the service. Loopback only."""

import asyncio
import itertools
import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast
from urllib.parse import urlsplit

import numpy as np
import orjson
import uvloop

_LENGTH = re.compile(rb"content-length: (\d+)")


class Measured(NamedTuple):
    """Answers a second, and each one's latency."""

    rate: float
    latencies_ms: np.ndarray

    def percentile(self, share: float) -> float:
        return float(np.percentile(self.latencies_ms, share))


def request(method: str, path: str, body: object = None, header: str = "") -> bytes:
    """A request as it goes on the wire."""
    content = b"" if body is None else orjson.dumps(body)
    return (
        f"{method} {path} HTTP/1.1\r\nhost: 127.0.0.1\r\ncontent-type: application/json\r\n"
        f"{header}content-length: {len(content)}\r\n\r\n"
    ).encode() + content


class _Connection(asyncio.Protocol):
    def __init__(self, answered: Callable[["_Connection", bytes], None]) -> None:
        self._answered, self._received, self._size = answered, bytearray(), 0
        self.since = 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if not self._size and (end := self._received.find(b"\r\n\r\n")) >= 0:
            length = _LENGTH.search(self._received, 0, end)
            self._size = end + 4 + (int(length[1]) if length else 0)
        if self._size and len(self._received) >= self._size:
            answer, self._received, self._size = bytes(self._received), bytearray(), 0
            self._answered(self, answer)


def measure(
    url: str, requests: Sequence[bytes], *, seconds: float, connections: int, rate: float = 0
) -> Measured:
    """Send `requests` round and round: as fast as they are answered, or else at `rate` a second.

    At a set rate, a request's latency includes its wait for a free connection, so that a stall
    counts against every request that it holds up. Any answer but a success ends the run.
    """
    return uvloop.run(_measure(urlsplit(url).port or 0, requests, seconds, connections, rate))


async def _measure(
    port: int, requests: Sequence[bytes], seconds: float, connections: int, rate: float
) -> Measured:
    loop, clock, upcoming = asyncio.get_running_loop(), time.perf_counter, itertools.cycle(requests)
    latencies: list[float] = []
    failures: list[bytes] = []
    waiting: deque[float] = deque()
    free: list[Any] = []

    def send(connection: _Connection, since: float) -> None:
        connection.since = since
        connection.transport.write(next(upcoming))

    def answered(connection: _Connection, answer: bytes) -> None:
        latencies.append((now := clock()) - connection.since)
        if answer[9:12] not in (b"200", b"201", b"304") or b'"error"' in answer:
            failures.append(answer[:500])
        if waiting:
            send(connection, waiting.popleft())
        elif not rate and now < end:
            send(connection, now)
        else:
            free.append(connection)

    for _ in range(connections):
        free.append(
            (await loop.create_connection(lambda: _Connection(answered), "127.0.0.1", port))[1]
        )
    start, issued = clock(), 0
    end = start + seconds
    while free and not rate:
        send(free.pop(), clock())
    while rate and (now := clock()) < end:
        while issued < (now - start) * rate:
            issued += 1
            send(free.pop(), now) if free else waiting.append(now)
        await asyncio.sleep(0.001)
    await asyncio.sleep(max(end - clock(), 0))
    async with asyncio.timeout(60):
        while len(free) < connections:
            await asyncio.sleep(0.001)
    took_s = clock() - start
    for connection in free:
        connection.transport.close()
    if failures:
        raise RuntimeError(f"{len(failures)} requests failed, first with {failures[0]!r}")
    return Measured(len(latencies) / took_s, np.array(latencies) * 1000)
