"""Stations' last-heard times, collected in memory and written behind the reports."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from contextvars import Context

from cellweave.model.errors import CellweaveError, Unavailable
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.stations import note_heard

_WINDOW_S = 1.0
_STATIONS_PER_S = 5000  # The window grows rather than write more than this, for one network.


class LastHeard:
    """The stations heard in each network's current window, all dated by its last report."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._unwritten: dict[str, tuple[set[str], float]] = {}
        self._writers: dict[str, asyncio.Task[None]] = {}

    def note(self, network: str, reports: list[Iterable[str]]) -> None:
        """Note that the stations of each of `reports` were heard just now."""
        loop = asyncio.get_running_loop()
        self._add(network, reports, loop.time())
        if network not in self._writers:
            self._writers[network] = loop.create_task(self._write(network), context=Context())

    async def flush(self, network: str) -> int:
        """Write a network's times now, and return how many. An outage keeps them for later."""
        if network not in self._unwritten:
            return 0
        stations, heard_at = self._unwritten.pop(network)
        try:
            await note_heard(self._redis, network, stations, heard_at=heard_at)
        except (Unavailable, asyncio.CancelledError):
            self._add(network, [stations], heard_at)
            raise
        return len(stations)

    async def close(self) -> None:
        """Write what is left, if Redis takes it."""
        writers = list(self._writers.values())
        for writer in writers:
            writer.cancel()
        await asyncio.gather(*writers, return_exceptions=True)
        await asyncio.gather(*map(self.flush, list(self._unwritten)), return_exceptions=True)

    def _add(self, network: str, reports: list[Iterable[str]], heard_at: float) -> None:
        stations, latest = self._unwritten.get(network) or (set(), heard_at)
        stations.update(*reports)
        self._unwritten[network] = stations, max(latest, heard_at)

    async def _write(self, network: str) -> None:
        written = 0
        try:
            while network in self._unwritten:
                await asyncio.sleep(max(_WINDOW_S, written / _STATIONS_PER_S))
                with suppress(CellweaveError):  # An outage, or the network is gone.
                    written = await self.flush(network)
        finally:
            del self._writers[network]
