"""A plan that has settled is repeated without a run, until anything changes."""

import asyncio

import orjson
import pytest

from cellweave.model.errors import Unavailable
from cellweave.model.requests import Station
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.networks import Networks
from tests.support.network import ring_users
from tests.support.servers import Server

pytestmark = pytest.mark.anyio

USERS = ring_users(12, 60)


async def is_repeated(rig):
    """Ask for a plan, and tell whether a visit alone served the request."""
    networks = Networks(rig.redis)
    ticket = await networks.request_plan(rig.name)
    visit = await rig.visit()
    is_served = (await networks.state(rig.name)).served >= ticket
    assert is_served == (visit.due_in_s is None)
    return is_served


async def live_plan(rig):
    return await rig.service.plans.current(rig.name)


@pytest.fixture
async def settled(rig):
    await rig.configure(clusters=2, user_ttl_s=1000)
    await rig.load(USERS)
    await rig.plan()
    assert not await is_repeated(rig)
    await rig.plan()
    return rig


async def test_a_repeat_is_a_whole_epoch(settled):
    before = await live_plan(settled)
    cursor = (await settled.service.feed.changes(settled.name, "now", 0))["next"]
    await asyncio.sleep(0.002)
    for _ in range(9):  # The epoch gains a digit.
        assert await is_repeated(settled)
    after = await live_plan(settled)
    old, new = orjson.loads(before.body), orjson.loads(after.body)
    assert after.tag != before.tag and new["created_at"] > old["created_at"]
    assert new == old | {"epoch": 11, "created_at": new["created_at"]}
    history = await settled.service.plans.history(settled.name)
    assert [entry["epoch"] for entry in history] == list(range(1, 12))
    assert history[-1].items() <= new.items()
    changes = (await settled.service.feed.changes(settled.name, cursor, 0))["changes"]
    assert [change["epoch"] for change in changes] == list(range(3, 12))
    assert (await settled.put("new", USERS["ue-1"]))["epoch"] == 11
    assert (await settled.plan())["epoch"] == 12


async def test_a_repeat_finds_the_epoch_and_time_by_name(settled):
    plan = orjson.loads((await live_plan(settled)).body)
    plan["warnings"] = ['"epoch":7,"created_at":"never",', 'x"epoch']
    await settled.redis.call("SET", settled.keys.plan, orjson.dumps(dict(reversed(plan.items()))))
    assert await is_repeated(settled)
    [*_, entry] = await settled.service.plans.history(settled.name)
    renewed = {"epoch": 3, "created_at": entry["created_at"]}
    assert orjson.loads((await live_plan(settled)).body) == plan | renewed


async def test_a_released_planner_finds_the_epoch_and_time_first(settled):
    """It repeats a plan by replacing the start of the JSON, and may share the network."""
    [*_, entry] = await settled.service.plans.history(settled.name)
    plan = orjson.loads((await live_plan(settled)).body)
    assert list(plan)[:2] == list(entry)[:2] == ["epoch", "created_at"]


CHANGES = {
    "report": lambda rig: rig.put("ue-1", {"bs-1": -70}),
    "departure": lambda rig: rig.leave("ue-1"),
    "user due to expire": lambda rig: rig.redis.call("ZADD", rig.keys.seen, 0, "ue-1"),
    "settings": lambda rig: rig.configure(clusters=2, user_ttl_s=1000, hysteresis_db=0),
    "new station": lambda rig: rig.service.stations.put(rig.name, [Station(id="new")]),
    "toggle": lambda rig: rig.service.stations.put(rig.name, [Station(id="bs-1", enabled=False)]),
    "group": lambda rig: rig.service.stations.put(rig.name, [Station(id="bs-1", group="du")]),
    "removal": lambda rig: rig.service.stations.delete(rig.name, "bs-1"),
    "lost journal": lambda rig: rig.redis.call("DEL", rig.keys.journal),
    "first release": lambda rig: rig.redis.call("HSET", rig.keys.meta, "written_at", 1),
}


@pytest.mark.parametrize("change", CHANGES)
async def test_any_change_needs_a_run(settled, change):
    assert await is_repeated(settled)
    await CHANGES[change](settled)
    assert not await is_repeated(settled)


async def test_a_report_during_the_run_leaves_its_plan_unsettled(settled):
    run = await settled.begin()
    solved = await read_and_solve(run)
    assert solved.outcome.is_settled
    await settled.put("ue-1", {"bs-1": -70})
    await publish(run, solved, settled.config)
    assert not await is_repeated(settled)


async def test_a_full_redis_repeats_nothing_and_takes_no_report(make_rig):
    with Server() as server:
        rig = make_rig(redis_url=server.url)
        await rig.configure(clusters=2)
        await rig.load(USERS)
        for _ in range(2):
            await rig.plan()
        assert await is_repeated(rig)
        await Networks(rig.redis).request_plan(rig.name)
        server.client.config_set("maxmemory", 1)
        assert (await rig.visit()).due_in_s == 0
        server.client.config_set("maxmemory", 0)
        await CHANGES["first release"](rig)
        server.client.config_set("maxmemory", 1)
        with pytest.raises(Unavailable, match="out of memory"):
            await rig.put("new", {"bs-1": -70})
        assert (await rig.status())["epoch"] == 3
        server.client.config_set("maxmemory", 0)
        assert not await is_repeated(rig)


async def test_a_visit_tells_when_the_next_user_will_expire(rig):
    await rig.configure(user_ttl_s=2)
    assert (await rig.visit()).idle_s == 2
    await rig.put("u", {"a": -70})
    await asyncio.sleep(0.1)
    assert (await rig.visit()).idle_s < 1.9
