"""The users of a disabled station move at once. The rig has no planner."""

from collections import Counter

import pytest

from cellweave.model.requests import Station
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store import scripts
from cellweave.server.store.limits import script_limits
from cellweave.server.store.stations import put_stations
from tests.store.test_feed import catch_up
from tests.store.test_toggles import RULES, enable
from tests.support.mirror import Mirror
from tests.support.servers import Server

pytestmark = pytest.mark.anyio

TWO_SITES = {
    "ua": {"a1": -50, "a2": -50, "b1": -90},
    "ub": {"b1": -50, "b2": -50},
    "only a": {"a1": -50, "a2": -50},
}
CROWD = {f"u{at:03}": {"a": -50, "b": -90} for at in range(130)}


async def disable_and_die(rig, station):
    """Store the toggle, as a process does that is killed before it moves anyone."""
    stations = [Station(id=station, enabled=False)]
    await put_stations(rig.redis, rig.name, stations, limits=script_limits(rig.config))


async def scan_one_page(rig):
    return await rig.redis.on(rig.name, scripts.reassign(limits=script_limits(rig.config)))


async def count_served_by(rig):
    return Counter("+".join(stations) for stations in (await rig.serving()).values())


async def end_of_feed(rig):
    return (await rig.service.feed.changes(rig.name, "now", 0))["next"]


@pytest.mark.parametrize("how", ["disable", "remove"])
@pytest.mark.parametrize("rule", RULES)
async def test_users_move_to_another_site_and_the_feed_says_so(rig, rule, how):
    await rig.configure(clusters=2, max_serving=1, **rule)
    await rig.load(TWO_SITES)
    await rig.plan()
    cursor = await end_of_feed(rig)
    if how == "disable":
        await enable(rig, "a1", "a2", enabled=False)
    else:
        for station in ("a1", "a2"):
            await rig.service.stations.delete(rig.name, station)
    assert await rig.serving() == {"ua": ["b1", "b2"], "ub": ["b1", "b2"], "only a": []}
    changes = (await rig.service.feed.changes(rig.name, cursor, 0))["changes"]
    assert (changes[0]["type"], changes[0]["station"]) == ("disabled", "a1")
    moved = {each["user"]: each["serving_set"] for each in changes if each["type"] == "moved"}
    assert moved == {"ua": ["b1"], "only a": []}
    assert (await rig.status())["epoch"] == 1


async def test_hysteresis_keeps_a_user_in_what_is_left_of_its_cluster(rig):
    await rig.configure(clusters=2, hysteresis_db=3)
    await rig.load(TWO_SITES)
    await rig.plan()
    await rig.put("stays", {"a1": -50, "a2": -70, "b1": -68})
    await rig.put("goes", {"a1": -50, "a2": -70, "b1": -66})
    await enable(rig, "a1", enabled=False)
    serving = await rig.serving()
    assert (serving["stays"], serving["goes"]) == (["a2"], ["b1", "b2"])


async def test_a_user_changes_carrier_only_when_its_own_is_gone(rig):
    carriers = {"low1": "low", "low2": "low", "high": "high"}
    stations = [Station(id=name, carrier=carrier) for name, carrier in carriers.items()]
    await rig.service.stations.put(rig.name, stations)
    await rig.put("u", {"low1": -70, "low2": -90, "high": -60}, serving_station="low1")
    await enable(rig, "low1", enabled=False)
    assert await rig.serving() == {"u": ["low2"]}
    await enable(rig, "low2", enabled=False)
    assert await rig.serving() == {"u": ["high"]}


async def test_an_unserved_user_is_served_when_its_station_is_back(rig):
    await rig.put("u", {"a": -60})
    await enable(rig, "a", enabled=False)
    cursor = await end_of_feed(rig)
    await enable(rig, "a", enabled=True)
    [change] = (await rig.service.feed.changes(rig.name, cursor, 0))["changes"]
    assert (change["type"], change["stations"]) == ("moved", ["a"])


async def test_a_later_toggle_does_not_repeat_the_events_of_an_earlier_one(rig):
    await rig.load(TWO_SITES)
    await rig.plan()
    await enable(rig, "a1", enabled=False)
    cursor = await end_of_feed(rig)
    await enable(rig, "b2", enabled=False)
    changes = (await rig.service.feed.changes(rig.name, cursor, 0))["changes"]
    assert [each.get("user") for each in changes] == [None, "ub"]


async def test_the_quota_holds_and_whoever_is_displaced_is_in_the_feed(rig):
    await rig.configure(clusters=2, assignment="stable", max_users=1, min_preference=0.1)
    await rig.load({"near": {"a": -50, "b": -70}, "far": {"b": -60, "c": -63}})
    mirror = Mirror()
    cursor = await catch_up(rig, mirror, None)
    await enable(rig, "a", enabled=False)
    assert await rig.serving() == {"near": ["b"], "far": ["c"]}
    await catch_up(rig, mirror, cursor)
    assert mirror.users == Mirror.of((await rig.users()).values())


async def test_room_that_the_scan_frees_is_offered_to_users_that_it_refused(rig):
    await rig.configure(clusters=1, assignment="stable", max_users=1)
    await rig.put("z", {"b1": -50, "b2": -50})
    await rig.plan()
    await rig.put("z", {"b1": -50})
    await rig.put("first", {"a": -50, "b2": -70, "c": -75})
    await enable(rig, "a", "b1", enabled=False)
    assert await rig.serving() == {"first": ["b2"], "z": []}


@pytest.mark.parametrize("heir", ["repeat", "feed", "planner"])
async def test_another_process_finishes_the_moves_of_one_that_died(rig, heir):
    await rig.load(CROWD)
    mirror = Mirror()
    cursor = await catch_up(rig, mirror, None)
    await disable_and_die(rig, "a")
    await scan_one_page(rig)
    assert await count_served_by(rig) == {"b": 50, "": 80}
    if heir == "repeat":
        await enable(rig, "a", enabled=False)
    elif heir == "planner":
        await rig.visit()
    else:
        await catch_up(rig, mirror, cursor)
    assert await count_served_by(rig) == {"b": 130}
    await catch_up(rig, mirror, cursor)
    assert mirror.users == Mirror.of((await rig.users()).values())


async def test_a_toggle_during_a_scan_reaches_the_users_that_it_has_passed(rig):
    await rig.load({user: signals | {"c": -95} for user, signals in CROWD.items()})
    await disable_and_die(rig, "a")
    await scan_one_page(rig)
    await enable(rig, "b", enabled=False)
    assert await count_served_by(rig) == {"c": 130}


async def test_a_scan_reads_one_page_at_a_time(rig):
    await rig.load({f"u{at:04}": {"b": -60} for at in range(1000)} | {"z": CROWD["u000"]})
    await disable_and_die(rig, "a")
    assert [await scan_one_page(rig) for _ in range(3)] == [[0, 1], [0, 1], [1, 1]]
    assert await count_served_by(rig) == {"b": 1001}


@pytest.mark.parametrize("caller", ["lives", "dies"])
@pytest.mark.parametrize("rule", RULES[:2])
async def test_a_run_under_way_does_not_undo_the_moves(rig, rule, caller):
    await rig.configure(clusters=2, max_stations=1, **rule)
    await rig.load(CROWD | {"ub": {"b": -50}})
    mirror = Mirror()
    cursor = await catch_up(rig, mirror, None)
    run = await rig.begin()
    solved = await read_and_solve(run)
    await (enable(rig, "a", enabled=False) if caller == "lives" else disable_and_die(rig, "a"))
    on = rig.redis.on

    async def watching(network, call, **reads):
        assert caller == "dies" or await count_served_by(rig) == {"b": 131}
        return await on(network, call, **reads)

    rig.redis.on = watching
    await publish(run, solved, rig.config)
    assert await count_served_by(rig) == {"b": 131}
    await catch_up(rig, mirror, cursor)
    assert mirror.users == Mirror.of((await rig.users()).values())


async def test_the_feed_of_a_full_redis_can_be_read_while_moves_are_owed(make_rig):
    with Server() as server:
        rig = make_rig(redis_url=server.url)
        await rig.configure()
        await rig.load(CROWD)
        await disable_and_die(rig, "a")
        cursor = await end_of_feed(rig)
        server.client.config_set("maxmemory", 1)
        assert not (await rig.service.feed.changes(rig.name, cursor, 0))["changes"]
        server.client.config_set("maxmemory", 0)
        assert len((await rig.service.feed.changes(rig.name, cursor, 0))["changes"]) == 130
