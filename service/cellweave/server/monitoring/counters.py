"""Request and report counters, in memory shared by the API processes of one `serve`.

Each process writes only its own row, so nothing is locked. A restarted process continues its
predecessor's row, so no counter ever falls.

prometheus_client only formats these. Its multiprocess mode needs a writable directory, named in an
environment variable before import and emptied between runs; it leaves files there for every process
that ever ran, and reads them all on each scrape. This table is an anonymous file of fixed size, so
it works on a read-only file system and a crash leaves nothing to clean up. An update is also
cheaper: the library takes a lock and checks the process id for each one.
"""

import mmap
import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

OUTCOMES = ("applied", "late", "refused")
METHODS = ("GET", "HEAD", "PUT", "PATCH", "POST", "DELETE", "OPTIONS", "other")
UNMATCHED = "unmatched"
BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)

# A row of float64 holds the report outcomes, then a block for each method and route. A block holds
# the total seconds, a count for each histogram bucket, and a count for each HTTP status.
_FIRST_BUCKET = 1
_FIRST_STATUS = _FIRST_BUCKET + len(BUCKETS_S) + 1
_BLOCK = _FIRST_STATUS + 600


class Requests(NamedTuple):
    """Totals for one method and route.

    `statuses` counts requests by HTTP status. `buckets` has the cumulative count for each of
    `BUCKETS_S`, then for +Inf. `total_s` is the sum of durations, in seconds.
    """

    method: str
    route: str
    statuses: dict[int, float]
    buckets: list[float]
    total_s: float


class Counters:
    """One process's memory map of the shared table.

    Args:
        fd: The file descriptor of the table, inherited from the supervisor.
        row: The row that this process writes, from 0.
        rows: The number of API processes.
        routes: The path templates, which must be the same in every process.
    """

    def __init__(self, fd: int, *, row: int, rows: int, routes: Iterable[str]) -> None:
        self._labels = list(product(METHODS, sorted({*routes, UNMATCHED})))
        self._blocks = {
            labels: len(OUTCOMES) + at * _BLOCK for at, labels in enumerate(self._labels)
        }
        width = len(OUTCOMES) + len(self._labels) * _BLOCK
        os.ftruncate(fd, rows * width * 8)
        memory = mmap.mmap(fd, rows * width * 8)
        self._table = np.frombuffer(memory, np.float64).reshape(rows, width)
        self._row = memoryview(memory).cast("d")[row * width : (row + 1) * width]
        self._inherited = [(at, name, self._row[at]) for at, name in enumerate(OUTCOMES)]

    def count_request(self, method: str, route: str, status: int, duration_s: float) -> None:
        """Count a request that took `duration_s` seconds. `route` is a template or `UNMATCHED`."""
        row = self._row
        block = self._blocks.get((method, route)) or self._blocks["other", route]
        row[block] += duration_s
        row[block + _FIRST_BUCKET + bisect_left(BUCKETS_S, duration_s)] += 1
        row[block + _FIRST_STATUS + status] += 1

    def publish_reports(self, outcomes: Mapping[str, int]) -> None:
        """Store `outcomes`, this process's totals since it started, for each of `OUTCOMES`."""
        for at, name, inherited in self._inherited:
            self._row[at] = inherited + outcomes[name]

    def reports(self) -> dict[str, float]:
        """The reports of all processes, by outcome."""
        totals = self._table[:, : len(OUTCOMES)].sum(axis=0)
        return dict(zip(OUTCOMES, totals.tolist(), strict=True))

    def requests(self) -> Iterator[Requests]:
        """The requests of all processes, for each method and route that has had any."""
        blocks = self._table[:, len(OUTCOMES) :].sum(axis=0).reshape(-1, _BLOCK)
        for at in np.flatnonzero(blocks[:, 0]):
            method, route = self._labels[at]
            block = blocks[at]
            counts = enumerate(block[_FIRST_STATUS:].tolist())
            statuses = {status: count for status, count in counts if count}
            buckets = block[_FIRST_BUCKET:_FIRST_STATUS].cumsum().tolist()
            yield Requests(method, route, statuses, buckets, float(block[0]))
