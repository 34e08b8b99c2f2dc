"""The store tells a stand-in from a real plan by fields that every release keeps."""

from dataclasses import replace

import pytest

from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.last_plan import LastPlan, last_plan

pytestmark = pytest.mark.anyio


async def plan_with_dph(rig, wanted):
    await rig.configure(algorithm=wanted)
    await rig.load({"u": {"a": -70, "b": -75}})
    run = await rig.begin()
    run = replace(run, settings=run.settings.model_copy(update={"algorithm": "dph"}))
    await publish(run, await read_and_solve(run), rig.config)


async def is_stand_in(rig):
    return (await last_plan(rig.redis, rig.name)).is_stand_in


@pytest.mark.parametrize("wanted", ["dph", "refined"])
async def test_only_the_settings_that_a_plan_was_made_under_count(rig, wanted):
    assert await last_plan(rig.redis, rig.name) is None
    await plan_with_dph(rig, wanted)
    for later in (wanted, "throughput", "dph", "refined", wanted):
        await rig.configure(algorithm=later)
        assert await last_plan(rig.redis, rig.name) == LastPlan(1, "dph", wanted)
        assert await is_stand_in(rig) == (wanted != "dph")


async def test_the_next_plan_ends_a_stand_in(rig):
    await plan_with_dph(rig, "refined")
    await plan_with_dph(rig, "dph")
    assert not await is_stand_in(rig)


async def test_a_plan_of_the_first_release_is_no_stand_in(rig):
    """That release changes the algorithm without recording the one that was planned."""
    await plan_with_dph(rig, "dph")
    await rig.configure(algorithm="refined")
    await rig.redis.call("HDEL", rig.keys.meta, "settled", "outdated_epoch", "planned_settings")
    assert not await is_stand_in(rig)
