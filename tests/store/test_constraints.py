"""What holds between a change of constraints and its plan, and the lock that orders changes."""

import json

import pytest

from cellweave.model.errors import Invalid
from cellweave.model.requests import Station
from cellweave.server.declared.file import read_declarations
from cellweave.server.declared.reconciler import _Reconciler
from cellweave.server.planner.epoch import plan_epoch, publish, read_and_solve
from cellweave.server.store.edits import edit_lock
from cellweave.server.store.errors import CheckNeeded, LeaseLost
from cellweave.server.store.limits import script_limits
from cellweave.server.store.stations import put_stations

pytestmark = pytest.mark.anyio


async def put(rig, **stations):
    listed = [Station(id=name, **fields) for name, fields in stations.items()]
    await rig.service.stations.put(rig.name, listed)


async def serving(rig, station):
    return (await rig.put("probe", {station: -60}))["stations"]


@pytest.fixture
async def planned(rig):
    """One cluster of a, b, c, d and e, of which a and b are a bundle."""
    await rig.configure(clusters=1, max_diameter_m=1000)
    await put(rig, a={"bundle": "s"}, b={"bundle": "s"}, c={"lat": 50, "lon": 0})
    await rig.put("u", dict.fromkeys("abcde", -60))
    await rig.plan()
    return rig


async def test_a_change_cancels_the_run_and_is_pending_until_the_next(planned):
    run = await planned.begin()
    solved = await read_and_solve(run)
    await put(planned, **{name: {"group": "g"} for name in "abcde"})
    with pytest.raises(LeaseLost):
        await publish(run, solved, planned.config)
    assert await serving(planned, "a") == list("abcde")
    await planned.configure(clusters=1, max_diameter_m=1000, effort=2)
    assert (await planned.status())["change_pending"]
    run = await planned.begin()
    assert run.basis.settings_changed
    await publish(run, await read_and_solve(run), planned.config)
    assert not (await planned.status())["change_pending"]


@pytest.mark.parametrize(
    ("change", "leaves"),
    [
        ({"group": "g"}, True),
        ({"carrier": 1}, True),
        ({"lat": 50.0091, "lon": 0}, True),
        ({"lat": 50.0089, "lon": 0}, False),
        ({"x": 0, "y": 0}, False),
    ],
)
async def test_a_station_that_may_not_stay_leaves_at_once(planned, change, leaves):
    await put(planned, e=change)
    assert (await planned.serving())["u"] == list("abcd" if leaves else "abcde")
    assert await serving(planned, "e") == list("e" if leaves else "abcde")


async def test_no_answer_splits_a_bundle_in_force(planned):
    await put(planned, a={"enabled": False})
    await put(planned, a={"enabled": True})
    assert await serving(planned, "a") == []
    await planned.plan()
    await put(planned, a={"group": "g"}, b={"group": "g"})
    assert (await serving(planned, "a"), await serving(planned, "c")) == ([], list("cde"))
    await planned.plan()
    assert await serving(planned, "a") == ["a", "b"]


async def test_the_lock_holds_off_unchecked_writes_and_plans_of_half_a_change(rig):
    async def write(edit):
        stations, limits = [Station(id="a", group="g")], script_limits(rig.config)
        await put_stations(rig.redis, rig.name, stations, limits=limits, edit=edit)

    async with edit_lock(rig.redis, rig.name) as token:
        with pytest.raises(CheckNeeded):
            await write("")
        await write(token)
        assert await rig.begin() is None
    with pytest.raises(CheckNeeded):
        await write(token)
    assert await rig.begin()


async def test_a_declaration_changes_settings_and_stations_together(rig, tmp_path):
    async def declare(cap, bundle):
        stations = [{"id": name, "bundle": bundle} for name in "ab"]
        network = {"unit": "dbm", "max_stations": cap, "stations": stations}
        (tmp_path / "n.json").write_text(json.dumps({"networks": {rig.name: network}}))
        declared = read_declarations(tmp_path / "n.json", rig.config)
        reconciler = _Reconciler(declared, rig.config)
        assert await reconciler._reconcile(rig.name, declared[rig.name])
        await reconciler._redis.close()
        stored = await rig.service.stations.list_all(rig.name)
        assert [each.get("bundle") for each in stored] == [bundle, bundle]
        assert (await rig.service.networks.get(rig.name))["max_stations"] == cap

    await rig.service.networks.delete(rig.name)
    for cap, bundle in [(2, "s"), (1, None), (2, "s")]:
        await declare(cap, bundle)
    with pytest.raises(Invalid, match=r'n\.json.*"a", "b" form one bundle'):
        await declare(1, "s")


async def test_a_new_network_inherits_no_fields_that_the_first_release_left(rig):
    await put(rig, a={"group": "g"})
    await rig.redis.call("DEL", rig.keys.meta, rig.keys.stations)
    await rig.configure()
    assert await rig.existing_keys() == [rig.keys.meta]


async def test_a_run_names_a_stored_contradiction_and_the_plan_keeps_serving(planned):
    async with edit_lock(planned.redis, planned.name) as token:
        stations, limits = [Station(id="a", group="g")], script_limits(planned.config)
        await put_stations(planned.redis, planned.name, stations, limits=limits, edit=token)
    await plan_epoch(await planned.begin(), planned.config, planned.cache)
    assert '"a", "b" form one bundle' in (await planned.status())["last_error"]
    assert await serving(planned, "c") == list("cde")
    await put(planned, b={"group": "g"})
    await planned.plan()
    assert (await planned.status())["last_error"] is None
