"""Stations that are enabled, disabled or removed while a run is under way."""

import asyncio
import random
from collections import Counter

import pytest

from cellweave.model.requests import Station
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.errors import LeaseLost
from tests.store.test_feed import catch_up
from tests.support.mirror import Mirror

pytestmark = pytest.mark.anyio

RULES = [{}, {"assignment": "stable"}, {"assignment": "stable", "max_users": 4}]
CELLS = {"ua": {"a1": -50, "a2": -50}, "ub": {"b1": -50, "b2": -50}}


async def enable(rig, *stations, enabled):
    await rig.service.stations.put(rig.name, [Station(id=id_, enabled=enabled) for id_ in stations])


@pytest.mark.parametrize("how", ["disable", "remove"])
@pytest.mark.parametrize("moment", ["stage", "catch_up", "switch", "feed_moves"])
async def test_the_switch_applies_what_was_toggled_since_the_read(rig, moment, how):
    await rig.load(CELLS)
    await rig.plan()
    run = await rig.begin()
    solved = await read_and_solve(run)
    pending, on = [moment], rig.redis.on

    async def meddling(network, call, **reads):
        if call.script.name in pending:
            pending.clear()
            if how == "disable":
                await enable(rig, "a1", enabled=False)
            else:
                await rig.service.stations.delete(rig.name, "a1")
        return await on(network, call, **reads)

    rig.redis.on = meddling
    await publish(run, solved, rig.config)
    assert await rig.serving() == {"ua": ["a2"], "ub": ["b1", "b2"]}
    status = await rig.status()
    assert (status["epoch"], status["change_pending"]) == (2, True)
    plan = await rig.plan()
    assert ("a1" in plan["idle_stations"]) == (how == "disable")
    assert not (await rig.status())["change_pending"]


async def test_more_toggles_than_a_page_are_all_applied(rig):
    names = [f"s{at}" for at in range(180)]
    await rig.load({name: {name: -60} for name in names})
    run = await rig.begin()
    solved = await read_and_solve(run)
    await enable(rig, *names, enabled=False)
    await publish(run, solved, rig.config)
    assert await rig.serving() == {name: [] for name in names}


async def test_a_toggle_still_cancels_the_run_of_a_planner_that_would_miss_it(rig):
    await rig.load(CELLS)
    run = await rig.begin()
    await rig.redis.call("HDEL", rig.keys.meta, "tracking")  # as the release takes a lease
    await enable(rig, "a1", enabled=False)
    with pytest.raises(LeaseLost):
        await run.renew()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", RULES)
async def test_every_run_publishes_and_no_station_serves_while_it_is_off(rig, seed, rule):
    rng, mirror, cursor, off = random.Random(seed), Mirror(), None, {}
    await rig.configure(clusters=4, **rule)
    on, call, one_at_a_time = rig.redis.on, rig.redis.call, asyncio.Lock()

    async def act():
        station, kind = f"s{rng.randrange(10)}", rng.random()
        if kind < 0.1:
            await rig.service.stations.delete(rig.name, station)
            off[station] = "removed"
        elif kind < 0.2:
            await enable(rig, station, enabled=False)
            off[station] = "disabled"
        elif kind < 0.35:
            await enable(rig, station, enabled=True)
            off.pop(station, None)
        else:
            heard = {f"s{rng.randrange(10)}": rng.uniform(-75, -70) for _ in range(3)}
            await rig.put(f"u{rng.randrange(25)}", heard)
            for name in heard:
                if off.get(name) == "removed":
                    del off[name]
        users = (await rig.users()).values()
        assert not off.keys() & {name for each in users for name in each["stations"]}
        counts = Counter(each["cluster"] for each in users if each["cluster"])
        assert max(counts.values(), default=0) <= rule.get("max_users", 25)

    def busy(send):
        async def sending(*arguments, **reads):
            async with one_at_a_time:
                await act()
                await act()
            return await send(*arguments, **reads)

        return sending

    for turn in range(3):
        rig.redis.on, rig.redis.call = busy(on), busy(call)
        await rig.plan()
        await rig.plan()
        rig.redis.on, rig.redis.call = on, call
        cursor = await catch_up(rig, mirror, cursor)
        assert mirror.users == Mirror.of((await rig.users()).values())
        assert (await rig.plan())["epoch"] == 3 * turn + 3
        cursor = await catch_up(rig, mirror, cursor)
        assert mirror.users == Mirror.of((await rig.users()).values())
