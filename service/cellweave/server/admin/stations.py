"""Add, change, remove and list a network's stations."""

from cellweave.model.answers import StationDetail
from cellweave.model.errors import Invalid, pointer
from cellweave.model.ids import check_station_ids
from cellweave.model.requests import Station
from cellweave.server.admin.constraints import write_checked
from cellweave.server.admin.plans import Plans, PlanWait
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.ids import stored_dot_ids
from cellweave.server.store.limits import script_limits
from cellweave.server.store.networks import Networks
from cellweave.server.store.reassigning import reassign_users
from cellweave.server.store.stations import delete_station, get_stations, put_stations


def check_unique_ids(stations: list[Station]) -> None:
    """Raise `Invalid` if two of `stations` have the same id."""
    seen: set[str] = set()
    for at, station in enumerate(stations):
        if station.id in seen:
            raise Invalid.at(pointer("stations", at, "id"), "this station is named twice")
        seen.add(station.id)


class StationRegistry:
    """Stations, by network id."""

    def __init__(self, redis: Connection, config: ServerConfig, plans: Plans) -> None:
        self._redis = redis
        self._limits = script_limits(config)
        self._plans = plans
        self._networks = Networks(redis)

    async def put(
        self, network: str, stations: list[Station], wait: PlanWait | None = None
    ) -> list[StationDetail]:
        """Add or change `stations`. If that needs a new plan, wait for it."""
        check_unique_ids(stations)
        ids = [station.id for station in stations]
        check_station_ids(ids, await stored_dot_ids(self._redis, network, "stations", ids))
        stored, ticket = await write_checked(
            self._redis,
            network,
            lambda edit: put_stations(
                self._redis, network, stations, limits=self._limits, edit=edit
            ),
            stations=stations,
        )
        await self._apply(network, ticket, wait)
        return stored

    async def delete(self, network: str, station: str, wait: PlanWait | None = None) -> None:
        """Remove a station, if it is there, and wait for the new plan."""
        ticket = await delete_station(self._redis, network, station, limits=self._limits)
        await self._apply(network, ticket, wait)

    async def _apply(self, network: str, ticket: int, wait: PlanWait | None) -> None:
        """Move the users of stations that left their clusters, then wait for the plan.

        A repeated call has no ticket, but finishes the moves that the first left undone.
        """
        await reassign_users(self._redis, network, limits=self._limits)
        await self._plans.await_replan(network, ticket, wait)

    async def list_all(self, network: str) -> list[StationDetail]:
        """Every station in a network's station registry."""
        await self._networks.state(network)  # Raises `NotFound` if there is no such network.
        return await get_stations(self._redis, network, last_heard=True)
