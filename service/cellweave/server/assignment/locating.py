"""Estimate signals by path loss, for reports that give only a position."""

import asyncio
from typing import TYPE_CHECKING, Any, NamedTuple

from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.server.assignment.checks import Locate
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks
from cellweave.server.store.stations import get_stations

if TYPE_CHECKING:
    from cellweave.radio.sites import Sites

Axes = tuple[str, ...]

_AXES = (("x", "y"), ("lat", "lon"))
_CACHED_NETWORKS = 256


class _Indexed(NamedTuple):
    version: str
    sites: "asyncio.Task[dict[Axes, Sites]]"


class Locator:
    """Caches a spatial index of each network's stations until one of them changes."""

    def __init__(self, redis: Connection, max_signals: int) -> None:
        self._redis = redis
        self._max_signals = max_signals
        self._indexed: dict[str, _Indexed] = {}

    async def for_network(self, network: str) -> tuple[Settings, Locate]:
        """A network's current settings, and a function from a position to estimated signals.

        The function gives at most `max_signals` signals, and raises `Invalid` if it finds none.
        """
        state = await Networks(self._redis).state(network)
        sites = await self._sites(network, state.stations_version)

        def locate(position: dict[str, float]) -> dict[str, float]:
            from cellweave.model.positions import signals_at  # Loads SciPy, so not at start-up.

            first, second = axes = tuple(position)
            if axes not in sites:
                reason = f"with no signals, the stations need {first} and {second}, and none has"
                raise Invalid.at("/position", reason)
            point = position[first], position[second]
            if heard := signals_at(point, sites[axes], state.settings, self._max_signals):
                return heard
            reach = f"max_distance_m is {state.settings.max_distance_m:g}"
            raise Invalid.at("/position", f"no station is heard there; {reach}")

        return state.settings, locate

    async def _sites(self, network: str, version: str) -> "dict[Axes, Sites]":
        """The cached index. Concurrent callers share one build; none of them can cancel it."""
        indexed = self._indexed.get(network)
        if indexed is None or indexed.version != version:
            if len(self._indexed) >= _CACHED_NETWORKS:
                self._indexed.clear()
            task = asyncio.create_task(self._index(network))
            indexed = self._indexed[network] = _Indexed(version, task)
        try:
            return await asyncio.shield(indexed.sites)
        except Exception:
            self._indexed.pop(network, None)
            raise

    async def _index(self, network: str) -> "dict[Axes, Sites]":
        return await asyncio.to_thread(_build, await get_stations(self._redis, network))


def _build(stations: list[Any]) -> "dict[Axes, Sites]":
    """One index of the stations that have x and y, and one of those that have lat and lon."""
    from cellweave.radio.sites import Sites

    built: dict[Axes, Sites] = {}
    for axes in _AXES:
        if positioned := [station for station in stations if axes[0] in station]:
            positions = [[station[axis] for axis in axes] for station in positioned]
            ids = [station["id"] for station in positioned]
            built[axes] = Sites(ids, positions, degrees=axes[0] == "lat")
    return built
