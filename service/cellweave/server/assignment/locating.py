"""Estimate signals by path loss, for reports that give only a position."""

from typing import TYPE_CHECKING, Any

from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.server.assignment.checks import Locate
from cellweave.server.assignment.station_index import StationIndexes
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks

if TYPE_CHECKING:
    from cellweave.radio.sites import Sites

Axes = tuple[str, ...]

_AXES = (("x", "y"), ("lat", "lon"))


class Locator:
    """Caches a spatial index of each network's stations until one of them changes."""

    def __init__(self, redis: Connection, max_signals: int) -> None:
        self._redis = redis
        self._max_signals = max_signals
        self._sites = StationIndexes(redis, _build)

    async def for_network(self, network: str) -> tuple[Settings, Locate]:
        """A network's current settings, and a function from a position to estimated signals.

        The function gives at most `max_signals` signals, and raises `Invalid` if it finds none.
        """
        state = await Networks(self._redis).state(network)
        sites = await self._sites.get(network, state.stations_version)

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
