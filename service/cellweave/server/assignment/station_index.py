"""A cache of what a process derives from each network's stations, such as a spatial index."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from cachetools import LRUCache

from cellweave.model.answers import StationDetail
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.stations import get_stations

_Index = TypeVar("_Index")

_CACHED_NETWORKS = 256


class StationIndexes(Generic[_Index]):
    """Keeps the result of `build`, which runs on a thread, until a network's stations change."""

    def __init__(self, redis: Connection, build: Callable[[list[StationDetail]], _Index]) -> None:
        self._redis = redis
        self._build = build
        self._builds: LRUCache[str, tuple[str, asyncio.Task[_Index]]] = LRUCache(_CACHED_NETWORKS)

    async def get(self, network: str, stations_version: str) -> _Index:
        """The network's index. Concurrent callers share one build; none of them can cancel it."""
        version, build = self._builds.get(network, (None, None))
        if build is None or version != stations_version:
            build = asyncio.create_task(self._read_and_build(network))
            self._builds[network] = stations_version, build
        try:
            return await asyncio.shield(build)
        except Exception:
            self._builds.pop(network, None)
            raise

    async def _read_and_build(self, network: str) -> _Index:
        return await asyncio.to_thread(self._build, await get_stations(self._redis, network))
