"""What an API process holds: one connection, and the parts that use it."""

from cellweave.config import ServerConfig
from cellweave.live.administration import Administration
from cellweave.live.assignment import Assignments
from cellweave.live.atlas import Atlas
from cellweave.live.changes import Feed
from cellweave.live.explanations import Explanations
from cellweave.live.plans import Plans
from cellweave.store.connection import Connection
from cellweave.store.networks import Networks
from cellweave.store.schedule import Schedule


class Service:
    """The live service. It keeps no state that Redis does not confirm, so any number may run."""

    def __init__(self, config: ServerConfig) -> None:
        self.config = config
        self._redis = Connection(config, config.redis_timeout_s)
        self.plans = Plans(self._redis, config)
        self.networks = Administration(self._redis, config, self.plans)
        self.feed = Feed(self._redis, config)
        self.users = Assignments(self._redis, config)
        self.atlas = Atlas(self._redis)
        self.explanations = Explanations(self._redis, self.atlas)

    async def check_ready(self) -> bool:
        """Raise unless Redis takes writes. Gives whether a planner is running, which Phase 2
        does not need."""
        await Networks(self._redis).probe()
        return await Schedule(self._redis).has_planner()

    async def close(self) -> None:
        """Let go of Redis."""
        await self._redis.close()
