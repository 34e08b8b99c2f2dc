"""Atomic writes, the format version, and the bounds on what is stored."""

import asyncio

import pytest

from cellweave.model.errors import Conflict
from cellweave.model.requests import Station
from cellweave.server.store.users import Users, Verdict, report_write

pytestmark = pytest.mark.anyio


async def test_a_call_that_arrives_twice_is_applied_once_and_answered_the_same(rig):
    users = Users(rig.redis, rig.config)

    async def join():
        writes = [report_write("u", {"a": -70}, None, None)]
        return await users.write(rig.name, writes, unit="dbm", writer="w", serial=1)

    first = await join()
    assert await join() == first
    await rig.leave("u")
    assert (await join())[0][0] == first[0][0] == Verdict.JOINED
    assert await rig.users() == {}


async def test_concurrent_writers_each_get_their_own_answer(rig):
    answers = await asyncio.gather(*(rig.put(f"u{at}", {f"s{at}": -70}) for at in range(600)))
    assert [each["stations"] for each in answers] == [[f"s{at}"] for at in range(600)]


async def test_another_process_sees_a_change_of_unit(rig, make_rig):
    other = make_rig()
    other.name = rig.name
    await other.leave("u")
    await rig.configure(unit="linear")
    assert (await other.put("u", {"a": 5}))["stations"] == ["a"]


async def test_an_unknown_format_is_refused_and_left_as_it_is(rig):
    await rig.put("u", {"a": -70})
    await rig.redis.call("HSET", rig.keys.meta, "format", 99)
    before = await rig.redis.read_hash(rig.keys.meta), await rig.existing_keys()
    for attempt in (
        rig.configure,
        rig.users,
        rig.begin,
        lambda: rig.put("v", {"a": -70}),
        lambda: rig.service.networks.delete(rig.name),
    ):
        with pytest.raises(Conflict, match="format 99"):
            await attempt()
    assert (await rig.redis.read_hash(rig.keys.meta), await rig.existing_keys()) == before


async def test_the_ceilings_hold(make_rig):
    rig = make_rig(max_network_users=1, max_network_stations=2)
    await rig.configure()
    await rig.put("u", {"a": -70})
    with pytest.raises(Conflict, match="1 users"):
        await rig.put("v", {"a": -70})
    with pytest.raises(Conflict, match="2 stations"):
        await rig.service.stations.put(rig.name, [Station(id="b"), Station(id="c")])
    assert (await rig.status())["stations"] == 1
    await rig.put("u", {"a": -70, "b": -70})
    with pytest.raises(Conflict, match="2 stations"):
        await rig.put("u", {"c": -70})
    with pytest.raises(Conflict, match="1 networks"):
        await make_rig(max_networks=1).configure()


async def test_tombstones_are_bounded(make_rig):
    rig = make_rig(max_markers=10)
    await rig.configure()
    await rig.service.users.batch(rig.name, [{"user": at, "leave": True} for at in range(95)])
    sizes = [
        await rig.redis.call("HLEN", key) for key in (rig.keys.tombstones, rig.keys.old_tombstones)
    ]
    assert sizes == [5, 10]
