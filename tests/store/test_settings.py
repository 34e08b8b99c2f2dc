"""Stored settings: when they outdate the live plan, and what an earlier release can read."""

import orjson
import pytest

from cellweave.model.settings import Settings
from cellweave.server.store.dry_runs import dry_run, has_switched
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.runs import Run

pytestmark = pytest.mark.anyio

NEWER = {"max_change_share": 0.1, "known_stations_only": True, "station_ttl_s": 60}


@pytest.fixture
async def planned(rig):
    await rig.load({"u": {"a": -70, "b": -75}, "v": {"c": -70}})
    await rig.plan()
    return rig


@pytest.mark.parametrize(
    "change",
    [
        {"clusters": 3},
        {"clusters": None, "max_interference": 1},
        {"max_stations": 1},
        {"algorithm": "dph-matching"},
        {"switch_off": True},
        {"assignment": "stable"},
        {"noise_floor": -100},
    ],
)
async def test_a_setting_that_shapes_plans_is_pending_until_planned(planned, change):
    await planned.service.networks.patch(planned.name, change)
    await planned.service.networks.patch(planned.name, {"effort": 2})
    assert (await planned.status())["change_pending"]
    run = await Run.begin(planned.redis, planned.name, lease_s=200)
    assert run.basis.settings_changed
    await run.abandon()
    await planned.plan()
    assert not (await planned.status())["change_pending"]
    assert not (await planned.begin()).basis.settings_changed


async def test_other_settings_ask_for_no_plan(planned):
    await planned.configure(clusters=2, stability=3, effort=2, period_s=9000, **NEWER)
    assert not (await planned.status())["change_pending"]
    assert await Run.begin(planned.redis, planned.name, lease_s=200) is None
    assert not (await planned.begin()).basis.settings_changed


async def test_a_change_taken_back_is_no_change(planned):
    for clusters in (3, 4, 2):
        await planned.configure(clusters=clusters)
    assert not (await planned.status())["change_pending"]
    assert not (await planned.begin()).basis.settings_changed


async def test_newer_settings_are_stored_only_while_in_use(rig):
    async def stored():
        return orjson.loads(await rig.redis.call("HGET", rig.keys.meta, "settings")).keys()

    plain = await stored()
    assert not plain & NEWER.keys()
    await rig.configure(**NEWER)
    assert await stored() == plain | NEWER.keys()
    await rig.configure()
    assert await stored() == plain


async def test_a_dry_run_cannot_write_and_notices_a_new_plan(planned):
    settings = Settings(unit="dbm")
    run = await dry_run(planned.redis, planned.name, settings)
    assert [page.names async for page in run.users()] == [[b"u", b"v"]]
    with pytest.raises(LeaseLost):
        await run.renew()
    with pytest.raises(LeaseLost):
        await run.stage("states", [b"a", b"c9"])
    assert not await has_switched(run)
    await planned.plan()
    assert await has_switched(run)
