"""A planner's cached network, the journal and the spare are only aids: they change no result."""

import asyncio
import pickle
import random
from contextlib import suppress

import pytest

from cellweave.model.requests import Patch, Station
from cellweave.server.planner.cache import NetworkCache
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.planner.reading import fetch
from cellweave.server.planner.staging import encode_plan
from cellweave.server.store import scripts
from cellweave.server.store.dry_runs import dry_run
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.records import pack_report
from tests.support import servers
from tests.support.network import ring_users

pytestmark = pytest.mark.anyio

STATIONS = [f"s{at}" for at in range(7)] + ["é", "\U0001f4e1"]
NAMES = [f"u{at}" for at in range(24)] + ["u1\0", "ü", "\U0001f4f1", "\uffff"]
USERS = ring_users(12, 60) | {"faint": {"bs-0": -130}}
RULES = [{}, {"assignment": "stable"}, {"assignment": "stable", "max_users": 4}]


def contents(reading):
    users = reading.users
    return vars(reading.stations) | {
        "users": list(users.names),
        "weights": users.weights.toarray().tolist(),
        "partial": users.is_partial.tolist(),
        "contexts": users.contexts.tolist(),
        "current": [users.clusters[at] for at in users.current],
        "planned": [users.clusters[at] for at in users.planned],
        "admissions": users.admissions.tolist(),
    }


async def audit(rig, cached):
    """Check that catching up gives what a full read gives. Returns what was fetched."""
    settings, _ = await rig.service.networks.proposed(rig.name, {})
    run = await dry_run(rig.redis, rig.name, settings)
    fetched = await fetch(run, cached)
    assert contents(fetched.decode()) == contents((await fetch(run)).decode())
    return fetched


async def saved(rig):
    return {key: await rig.redis.call("DUMP", key) for key in rig.keys}


async def rewind(rig, state):
    """Go back to an earlier moment, as a failover to a lagging replica does."""
    await rig.redis.call("DEL", *rig.keys)
    for key, value in state.items():
        if value:
            await rig.redis.call("RESTORE", key, 0, value)


class Crash(Exception):
    pass


class Trial:
    """Random events on one network, also between the steps of two planners' runs."""

    def __init__(self, rig, seed):
        self.rig, self.rng, self.cached = rig, random.Random(seed), [None, None]
        self.settings = RULES[seed % 3] | {"clusters": 3, "effort": 0.01}
        self.settings["algorithm"] = "throughput" if seed % 2 else "dph"
        self.earlier, self.incremental, self.on_spare = None, 0, 0

    def signals(self):
        heard = self.rng.sample(STATIONS, self.rng.randint(1, 4))
        return {station: self.rng.uniform(-90, -60) for station in heard}

    async def event(self):
        rig, rng = self.rig, self.rng
        user, station, kind = rng.choice(NAMES), rng.choice(STATIONS), rng.random()
        if kind < 0.55:
            await rig.put(user, self.signals(), serving_station=rng.choice([None, station]))
        elif kind < 0.62 and user in await rig.users():
            await rig.service.users.patch(rig.name, user, Patch(signals=self.signals()))
        elif kind < 0.72:
            await rig.leave(user)
        elif kind < 0.78:
            await rig.service.stations.put(rig.name, [Station(id=station, enabled=kind < 0.76)])
        elif kind < 0.80:
            await rig.service.stations.put(
                rig.name, [Station(id=station, carrier=int(kind < 0.79))]
            )
        elif kind < 0.83:
            await rig.service.stations.delete(rig.name, station)
        elif kind < 0.85:
            self.settings |= {"assignment": "best", "max_users": None} | rng.choice(RULES)
            await rig.configure(**self.settings, user_ttl_s=1000)
        elif kind < 0.89:
            await self.expire(user)
        elif kind < 0.90:
            await rig.redis.call("DEL", rng.choice([rig.keys.journal, rig.keys.spare_assignments]))
        elif kind < 0.96:
            self.earlier = await saved(rig)
        elif self.earlier:
            await rewind(rig, self.earlier)

    async def expire(self, user):
        rig = self.rig
        if record := await rig.redis.call("HGET", rig.keys.users, user):
            await rig.redis.call("HSET", rig.keys.users, user, record[:8] + bytes(8) + record[16:])
            await rig.redis.call("ZADD", rig.keys.seen, 0, user)
            await rig.visit()
            assert user not in await rig.users()

    async def run(self, planner):
        rig, on = self.rig, self.rig.redis.on
        # The lease of a planner that crashed, or one that a rewind brought back, has run out.
        await rig.redis.call("HSET", rig.keys.meta, "lease_until", 0)
        run, cached, solved = await rig.begin(), self.cached[planner], None

        async def eventful(network, call, **reads):
            if call.script is not scripts.visit and self.rng.random() < 0.12:
                await self.event()
            if self.rng.random() < 0.005:
                raise Crash
            return await on(network, call, **reads)

        rig.redis.on = eventful
        with suppress(Crash, LeaseLost):
            solved = await read_and_solve(run, cached)
            await solved.staged.write(run)
            staged = await self.staged()
            await run.stage("loads", [b"no cluster", bytes(12)])  # It still has its lease.
            assert staged == self.whole(solved)
            await run.publish(
                solved.outcome.plan,
                next_number=solved.outcome.next_number,
                is_settled=False,
                config=rig.config,
            )
            self.cached[planner] = solved.staged.planned
            self.on_spare += "states" in solved.staged.removed
        rig.redis.on = on

    async def staged(self):
        redis, keys = self.rig.redis, self.rig.keys
        admitted = await redis.call("ZRANGE", keys.next_admissions, 0, -1)
        hashes = keys.next_states, keys.next_members, keys.next_assignments
        return [await redis.read_hash(key) for key in hashes], admitted

    @staticmethod
    def whole(solved):
        written = encode_plan(solved.staged.planned, solved.outcome, None).written
        parts = [written[part] for part in ("states", "members", "assignments")]
        hashes = [dict(zip(pairs[::2], pairs[1::2], strict=True)) for pairs in parts]
        return hashes, sorted(written["admissions"][1::2])


@pytest.mark.parametrize("seed", range(6))
async def test_catching_up_equals_a_full_read_whatever_happened(rig, seed):
    trial = Trial(rig, seed)
    await rig.configure(**trial.settings, user_ttl_s=1000)
    await rig.load({name: trial.signals() for name in NAMES})
    for runs in range(100):
        if runs >= 25 and trial.incremental > 15 and trial.on_spare > 2:
            break
        for _ in range(trial.rng.choice([0, 1, 3])):
            await trial.event()
        await trial.run(trial.rng.randrange(2))
        for cached in trial.cached:
            trial.incremental += (await audit(rig, cached)).cached is not None
    else:
        pytest.fail("the cache or the spare was hardly ever used")


@pytest.fixture
async def planned(rig):
    await rig.load(USERS)
    for _ in range(2):
        await rig.plan()
    return rig


async def test_a_run_reads_and_writes_only_the_users_who_changed(planned):
    await planned.put("ue-3", USERS["ue-3"])
    await planned.leave("faint")
    cached = planned.cache.take(planned.name)
    fetched = await audit(planned, cached)
    assert (fetched.users.names, fetched.users.departed) == ([b"ue-3"], [b"faint"])
    assert fetched.stations is cached.stations
    # A planner that has never seen the network reads it all, and still writes only that.
    for start in (cached, None):
        run = await planned.begin()
        staged = (await read_and_solve(run, start)).staged
        assert not any(staged.written[part] for part in ("assignments", "states", "members"))
        assert staged.removed["assignments"] == [b"faint"]
        await run.abandon()


async def test_a_plan_on_the_spare_tells_the_feed_who_moved(planned):
    cursor = (await planned.service.feed.changes(planned.name, "now", 0))["next"]
    await planned.load({f"new-{at}": {"bs-0": -50, "bs-6": -50} for at in range(5)})
    before, run = await planned.serving(), await planned.begin()
    solved = await read_and_solve(run, planned.cache.take(planned.name))
    await publish(run, solved, planned.config)
    after = await planned.serving()
    assert solved.staged.removed and after != before
    changes = (await planned.service.feed.changes(planned.name, cursor, 0))["changes"]
    moved = {change["user"] for change in changes if change["type"] == "moved"}
    assert moved >= {user for user in after if after[user] != before[user]}


async def test_a_resent_step_is_harmless_and_a_late_duplicate_is_refused(planned):
    run = await planned.begin()

    async def send(step):
        call = scripts.stage(token=run.token, step=step, part="states", values=[b"a", b"%d" % step])
        await planned.redis.on(planned.name, call)

    for step in (1, 1, 2):
        await send(step)
    with pytest.raises(LeaseLost):
        await send(1)
    assert await planned.redis.read_hash(planned.keys.next_states) == {b"a": b"2"}
    await run.renew()


async def test_a_journal_lost_during_the_read_rules_out_the_spare(planned):
    run = await planned.begin()
    assert await run.journal(run.basis.planned_from)
    await planned.redis.call("DEL", planned.keys.journal)
    solved = await read_and_solve(run, planned.cache.take(planned.name))
    assert not solved.staged.removed
    await solved.staged.write(run)
    assert not await planned.redis.call("EXISTS", planned.keys.spare_assignments)


@pytest.mark.parametrize("during_run", [False, True])
async def test_a_lost_spare_is_no_damage(planned, during_run):
    before = await planned.serving()
    run = await planned.begin() if during_run else None
    assert await planned.redis.call("DEL", planned.keys.spare_assignments)
    if run:
        with pytest.raises(LeaseLost):
            await publish(run, await read_and_solve(run), planned.config)
    await planned.plan()
    assert await planned.serving() == before


async def test_the_journal_is_bounded_and_a_planner_behind_it_reads_all(planned):
    for _ in range(40):
        await planned.load(USERS)
    assert await planned.redis.call("LLEN", planned.keys.journal) <= 2000
    assert not (await audit(planned, planned.cache.take(planned.name))).cached
    await planned.plan()
    assert (await audit(planned, planned.cache.take(planned.name))).cached


async def test_a_write_by_the_first_release_is_noticed(planned):
    record = bytes(16) + pack_report({"bs-1": -61.0}, None)
    await planned.redis.call("HSET", planned.keys.users, "ue-3", record)
    await planned.redis.call("HSET", planned.keys.meta, "written_at", 1)
    assert not (await audit(planned, planned.cache.take(planned.name))).cached


async def test_a_run_that_read_from_a_replaced_master_publishes_nothing(make_rig):
    with servers.replicated() as pair:
        master, replica = pair.servers
        old, new = (make_rig(redis_url=server.url) for server in pair.servers)
        new.name, new.keys = old.name, old.keys
        await old.configure(clusters=2)
        await old.load(USERS)
        await old.plan()
        run, cached = await old.begin(), old.cache.take(old.name)
        await asyncio.to_thread(master.await_replicas, 1)
        replica.call("REPLICAOF", "NO", "ONE")
        await old.put("lost", {"bs-1": -60})
        solved = await read_and_solve(run, cached)
        assert solved.outcome.plan["metrics"]["users"] == len(USERS) + 1

        old.redis.on = new.redis.on
        with pytest.raises(LeaseLost):
            await publish(run, solved, old.config)
        assert not (await new.status())["planning"]
        assert (await audit(new, cached)).cached
        assert (await new.plan())["metrics"]["users"] == len(USERS)


async def test_the_cache_keeps_within_its_size(planned):
    reading = planned.cache.take(planned.name)
    assert reading.size_bytes > len(pickle.dumps(reading))
    cache = NetworkCache(2 * reading.size_bytes)
    for network in "abc":
        cache.put(network, reading)
    assert [cache.take(network) for network in "abc"] == [None, reading, reading]
    cache = NetworkCache(0)
    cache.put("a", reading)
    assert cache.take("a") is None
