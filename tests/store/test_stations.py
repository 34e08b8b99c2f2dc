"""The station registry: its ceiling, uploads in pages, and sweeps for unheard stations."""

import asyncio

import pytest

from cellweave.model.errors import Conflict
from cellweave.model.requests import Patch, Station
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store import scripts
from cellweave.server.store.limits import script_limits
from cellweave.server.store.stations import put_stations
from cellweave.server.store.sweep import sweep

pytestmark = pytest.mark.anyio


async def ids(rig):
    return [each["id"] for each in await rig.service.stations.list_all(rig.name)]


async def expire(rig):
    await rig.service.users.last_heard.flush(rig.name)
    await asyncio.sleep(0.12)
    await sweep(rig.redis, rig.name, limits=script_limits(rig.config))


def upload(rig, names):
    stations = [Station(id=name) for name in names]
    return put_stations(rig.redis, rig.name, stations, limits=script_limits(rig.config))


def before(rig, script, act, *, skip=0):
    """Run `act` once, just before a call of `script`."""
    on, calls = rig.redis.on, iter(range(10**6))

    async def meddling(network, call):
        if call.script is script and next(calls) == skip:
            await act()
        return await on(network, call)

    rig.redis.on = meddling


async def small(make_rig, most):
    rig = make_rig(max_network_stations=most)
    await rig.configure()
    return rig


async def test_at_the_ceiling_only_the_weakest_new_signals_are_dropped(make_rig):
    rig = await small(make_rig, 3)
    await rig.put("u", {"a": -70, "b": -70})
    answer = await rig.put("v", {"a": -90, "c": -80, "d": -60})
    assert answer["stations"] == ["d"]
    assert answer["warnings"] == ['dropped "c": the network is at its ceiling of 3 stations']
    assert (await rig.service.users.get(rig.name, "v"))["signals"] == {"a": -90, "d": -60}
    patched = await rig.service.users.patch(rig.name, "u", Patch(signals={"a": -50, "e": -40}))
    assert (patched["stations"], len(patched["warnings"])) == (["a"], 1)


@pytest.mark.parametrize("by", ["report", "upload"])
async def test_stations_that_nobody_hears_make_room(make_rig, monkeypatch, by):
    monkeypatch.setattr("cellweave.server.store.users._ROOM_WAIT_S", 60)
    rig = await small(make_rig, 5)
    await upload(rig, ["put"])
    await rig.put("real", {"heard": -70})
    await rig.put("bad", {"x1": -99, "x2": -99, "x3": -99})
    await rig.leave("bad")
    if by == "report":
        assert (await rig.put("v", {"new1": -60, "new2": -70}))["warnings"] == []
    else:
        await upload(rig, ["new1", "new2", "x3"])
    assert await ids(rig) == ["heard", "new1", "new2", "put", "x3"]


async def test_room_is_found_behind_pages_of_heard_stations(make_rig):
    rig = await small(make_rig, 700)
    await rig.put("u", {f"a{at}": -70 for at in range(600)})
    await rig.put("bad", {f"x{at}": -99 for at in range(100)})
    await rig.leave("bad")
    await upload(rig, [f"new{at}" for at in range(100)])
    assert not [name for name in await ids(rig) if name.startswith("x")]


async def test_an_upload_past_the_ceiling_writes_nothing(make_rig):
    rig = await small(make_rig, 1200)
    await rig.put("u", {"a": -70})
    with pytest.raises(Conflict, match="1200 stations"):
        await upload(rig, [f"s{at}" for at in range(1200)])
    assert await ids(rig) == ["a"]


async def test_an_upload_keeps_its_room_between_pages(make_rig):
    rig = await small(make_rig, 1201)
    await rig.put("u", {"a": -70})

    async def compete():
        assert len((await rig.put("u", {"a": -70, "b": -60}))["warnings"]) == 1
        with pytest.raises(Conflict):
            await rig.service.stations.put(rig.name, [Station(id="c")])

    before(rig, scripts.put_stations, compete, skip=1)
    await upload(rig, [f"s{at}" for at in range(1200)])
    assert len(await ids(rig)) == 1201
    await rig.service.stations.delete(rig.name, "s0")
    assert (await rig.put("u", {"b": -60}))["stations"] == ["b"]


async def test_the_ttl_takes_only_unheard_stations_that_registered_themselves(rig):
    await rig.configure(station_ttl_s=0.1)
    ghosts = dict.fromkeys((f"ghost{at}" for at in range(600)), -99)
    await rig.put("u", {"still": -70, "put": -70, "old": -70, "old-put": -70} | ghosts)
    await upload(rig, ["put"])
    # The release records no origin, neither when it registers a station nor when it puts one.
    await rig.redis.call("ZREM", rig.keys.self_registered, "old")
    await rig.redis.call("HSET", rig.keys.stations, "old-put", b"\0\0")
    await rig.put("u", {"still": -70})
    await expire(rig)
    assert await ids(rig) == ["old", "old-put", "put", "still"]


async def test_the_ttl_spares_a_station_heard_lately(rig):
    await rig.configure(station_ttl_s=3600)
    await rig.put("u", {"a": -70, "b": -70})
    await rig.redis.call("ZADD", rig.keys.self_registered, 1, "a", 1, "b")
    await rig.service.users.last_heard.flush(rig.name)
    await rig.redis.call("HSET", rig.keys.last_heard, "b", 2)
    await rig.leave("u")
    await expire(rig)
    assert await ids(rig) == ["a"]


async def test_a_sweep_spares_a_station_reported_after_it_read_the_users(rig):
    await rig.configure(station_ttl_s=0.1)
    await rig.put("u", {"a": -70, "b": -70, "c": -70})
    await rig.put("u", {"a": -70})
    before(rig, scripts.sweep, lambda: rig.put("v", {"b": -70}), skip=1)
    await expire(rig)
    assert await ids(rig) == ["a", "b"]


@pytest.mark.parametrize("planned", [False, True])
async def test_a_swept_station_leaves_the_live_and_the_staged_plan(rig, planned):
    await rig.configure(station_ttl_s=0.1, clusters=1)
    await rig.put("u", {"a": -70, "b": -70})
    if planned:
        await rig.plan()
    run = await rig.begin()
    solved = await read_and_solve(run)
    await rig.put("u", {"a": -70})
    await expire(rig)
    assert await rig.serving() == {"u": ["a"]}
    await publish(run, solved, rig.config)
    assert await rig.serving() == {"u": ["a"]}
    assert (await rig.status())["change_pending"]
    await rig.put("v", {"b": -70})
    assert await ids(rig) == ["a", "b"]


async def test_another_process_sees_last_heard_times_without_any_plan(rig, make_rig):
    await rig.put("u", {"a": -70})
    await rig.leave("u")
    other = make_rig().service.stations
    async with asyncio.timeout(60):
        while "last_heard_at" not in (await other.list_all(rig.name))[0]:
            await asyncio.sleep(0.1)
