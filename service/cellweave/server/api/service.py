"""An API process's Redis connection, and the components that the routes call."""

from fastapi import Request

from cellweave.server.admin.concurrency import ConcurrencyLimit
from cellweave.server.admin.networks import Administration
from cellweave.server.admin.plans import Plans
from cellweave.server.admin.stations import StationRegistry
from cellweave.server.assignment.feed import Feed
from cellweave.server.assignment.reports import Assignments
from cellweave.server.assignment.rrc import RrcReports
from cellweave.server.config import ServerConfig
from cellweave.server.dashboard.explanations import Explanations
from cellweave.server.dashboard.map_cache import MapCache
from cellweave.server.monitoring.health import Health, read_health
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks
from cellweave.server.store.schedule import Schedule


class Service:
    """Every cache in here is validated against Redis, so any number of processes may run."""

    def __init__(self, config: ServerConfig) -> None:
        self.config = config
        self._redis = Connection(config, config.redis_timeout_s)
        self.waiting = ConcurrencyLimit(config.max_waiting, "long polls and waits for a plan")
        self.plans = Plans(self._redis, config, self.waiting)
        self.networks = Administration(self._redis, config, self.plans)
        self.stations = StationRegistry(self._redis, config, self.plans)
        self.feed = Feed(self._redis, config)
        self.users = Assignments(self._redis, config)
        self.rrc = RrcReports(self._redis, self.users)
        self.maps = MapCache(self._redis)
        self.explanations = Explanations(self._redis, self.maps)

    async def check_ready(self) -> bool:
        """Raise `Unavailable` unless Redis accepts writes. Returns whether a planner is running.

        Phase 2 needs no planner, so a missing one does not make the process unready.
        """
        await Networks(self._redis).probe()
        return await Schedule(self._redis).has_planner()

    async def health(self) -> Health:
        """Read the state of Redis, the planners and every network, for /metrics."""
        return await read_health(self._redis)

    def stop_waiting(self) -> None:
        """Begin shutdown: end current and future long polls and waits for a plan."""
        self.feed.stopping = self.plans.stopping = True

    async def close(self) -> None:
        """End the UPER decoder, write the last-heard times still in memory, and leave Redis."""
        await self.rrc.close()
        await self.users.last_heard.close()
        await self._redis.close()


def service(request: Request) -> Service:
    """The `Service` of the application that received `request`."""
    found: Service = request.app.state.service
    return found
