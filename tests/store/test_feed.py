"""The feed's bounds, and its completeness around a plan switch."""

import asyncio
import random

import pytest

from cellweave.model.errors import Gone, Unavailable
from cellweave.model.requests import Station
from cellweave.server.store import scripts
from tests.support.mirror import Mirror

pytestmark = pytest.mark.anyio


async def catch_up(rig, mirror, cursor):
    while (page := await rig.service.feed.changes(rig.name, cursor, 0))["changes"]:
        mirror.apply(page["changes"])
        cursor = page["next"]
    return page["next"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", [{}, {"assignment": "stable", "max_users": 4}])
async def test_a_follower_is_exact_whenever_reports_fall_in_a_run(rig, seed, rule):
    rng, mirror, cursor, on = random.Random(seed), Mirror(), None, rig.redis.on
    await rig.configure(clusters=4, **rule)

    async def busy(*arguments, **reads):
        nonlocal cursor
        for _ in range(3):
            heard = {f"s{rng.randrange(10)}": rng.uniform(-75, -70) for _ in range(3)}
            user = f"u{rng.randrange(25)}"
            await (rig.leave(user) if rng.random() < 0.15 else rig.put(user, heard))
        cursor = await catch_up(rig, mirror, cursor)
        return await on(*arguments, **reads)

    for _ in range(6):
        rig.redis.on = busy
        toggle = Station(id=f"s{rng.randrange(10)}", enabled=rng.random() < 0.5)
        await rig.service.stations.put(rig.name, [toggle])
        await rig.plan()
        cursor = await catch_up(rig, mirror, cursor)
        assert mirror.users == Mirror.of((await rig.users()).values())


async def test_moves_reach_the_feed_even_if_the_planner_dies_after_its_switch(rig):
    await rig.load({f"u{at}": {"a": -70} for at in range(600)})
    mirror, on = Mirror(), rig.redis.on
    cursor = await catch_up(rig, mirror, None)

    async def dying(network, call, **reads):
        await (answer := asyncio.ensure_future(on(network, call, **reads)))
        if call.script is scripts.switch:
            raise Unavailable("STORE_UNAVAILABLE", "gone")
        return answer.result()

    rig.redis.on = dying
    with pytest.raises(Unavailable):
        await rig.plan()
    await catch_up(rig, mirror, cursor)
    assert set(mirror.users.values()) == {("c1", ("a",))}


async def test_a_cursor_is_gone_exactly_when_a_change_after_it_is(make_rig):
    rig = make_rig(feed_entries=3)
    await rig.configure()
    cursors = []
    for at in range(5):
        cursors.append((await rig.service.feed.changes(rig.name, "now", 0))["next"])
        await rig.put(f"u{at}", {"a": -70})
    with pytest.raises(Gone):
        await rig.service.feed.changes(rig.name, cursors[1], 0)
    page = await rig.service.feed.changes(rig.name, cursors[2], 0)
    assert [change["user"] for change in page["changes"]] == ["u2", "u3", "u4"]


async def test_old_changes_go_but_a_follower_that_is_up_to_date_stays_valid(make_rig):
    rig = make_rig(feed_ttl_s=0.01)
    await rig.configure()
    await rig.put("u", {"a": -70})
    cursor = await catch_up(rig, Mirror(), None)
    await asyncio.sleep(0.05)
    await rig.visit()
    assert await rig.redis.call("XLEN", rig.keys.feed) == 0
    assert (await rig.service.feed.changes(rig.name, None, 0))["next"] == cursor
    await rig.leave("u")
    assert len((await rig.service.feed.changes(rig.name, cursor, 0))["changes"]) == 1


async def test_idle_long_polls_share_their_reads_and_all_hear_a_change(rig, monkeypatch):
    await rig.configure()
    feed, reads = rig.service.feed, []
    cursor, read = (await feed.changes(rig.name, "now", 0))["next"], feed._read
    monkeypatch.setattr(feed, "_read", lambda *arguments: reads.append(1) or read(*arguments))
    polls = [asyncio.create_task(feed.changes(rig.name, cursor, 60)) for _ in range(100)]
    while len(reads) < 105:
        await asyncio.sleep(0.01)
    polls.pop(0).cancel()
    assert await feed.changes(rig.name, cursor, 0.2) == {"changes": [], "next": cursor}
    await rig.put("ue", {"a": -70})
    assert {page["changes"][0]["user"] for page in await asyncio.gather(*polls)} == {"ue"}
    assert len(reads) < 200, "each poll reads once, and then they share"
    assert not feed._watches
