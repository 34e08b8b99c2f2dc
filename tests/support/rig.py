"""The live service in this process, on a real server, with Phase 1 driven step by step."""

import uuid

from cellweave.model.requests import Report
from cellweave.model.settings import Settings
from cellweave.server.api.service import Service
from cellweave.server.config import ServerConfig
from cellweave.server.planner.cache import NetworkCache
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.keys import keys_of
from cellweave.server.store.limits import script_limits
from cellweave.server.store.networks import Networks
from cellweave.server.store.runs import Run
from cellweave.server.store.schedule import Schedule


class Rig:
    """One network, with no planner but the test."""

    def __init__(self, **config):
        self.config = ServerConfig(**{"redis_timeout_s": 20, "recluster_timeout_s": 0.01} | config)
        self.service = Service(self.config)
        self.redis = Connection(self.config, 20)
        self.cache = NetworkCache(self.config.planner_cache_bytes)
        self.name = uuid.uuid4().hex
        self.keys = keys_of(self.name)

    async def close(self):
        await self.service.close()
        await self.redis.close()

    async def configure(self, **settings):
        defaults = {"unit": "dbm", "period_s": None, "user_ttl_s": None, "algorithm": "dph"}
        await self.service.networks.put(self.name, Settings(**defaults | settings))

    async def put(self, user, signals, **rest):
        report = Report(signals=signals, **rest)
        return (await self.service.users.report(self.name, user, report))[0]

    async def load(self, users):
        reports = [{"user": user, "signals": signals} for user, signals in users.items()]
        return await self.service.users.batch(self.name, reports)

    async def leave(self, user, measured_at=None):
        await self.service.users.leave(self.name, user, measured_at)

    async def users(self):
        page = await self.service.users.page(self.name, 100_000, None)
        return {each["user"]: each for each in page["users"]}

    async def serving(self):
        return {user: each["stations"] for user, each in (await self.users()).items()}

    async def status(self):
        return (await self.service.networks.get(self.name))["status"]

    async def begin(self, lease_s=200):
        await Networks(self.redis).request_plan(self.name)
        return await Run.begin(self.redis, self.name, lease_s=lease_s)

    async def plan(self):
        run = await self.begin()
        solved = await read_and_solve(run, self.cache.take(self.name))
        await publish(run, solved, self.config)
        self.cache.put(self.name, solved.staged.planned)
        return solved.outcome.plan

    async def visit(self):
        return await Schedule(self.redis).visit(self.name, script_limits(self.config))

    async def existing_keys(self):
        return [key for key in self.keys if await self.redis.call("EXISTS", key)]
