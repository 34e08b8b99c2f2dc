"""A request for a fresh plan reaches exactly one plan."""

import pytest

from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.networks import Networks
from cellweave.server.store.runs import Run
from tests.store.test_settled import USERS, is_repeated

pytestmark = pytest.mark.anyio


async def request_fresh(rig):
    await Networks(rig.redis).request_plan(rig.name, is_fresh=True)


async def finish(rig, run):
    """Publish the run's plan, and tell whether it was fresh."""
    await publish(run, await read_and_solve(run), rig.config)
    return run.basis.is_fresh


async def test_it_survives_ordinary_requests_and_applies_once(rig):
    await Networks(rig.redis).request_plan(rig.name)
    await request_fresh(rig)
    assert [await finish(rig, await rig.begin()) for _ in range(2)] == [True, False]


@pytest.mark.parametrize("is_first_fresh", [False, True])
async def test_a_run_under_way_leaves_it_to_the_next(rig, is_first_fresh):
    if is_first_fresh:
        await request_fresh(rig)
    run = await rig.begin()
    await request_fresh(rig)
    assert await finish(rig, run) == is_first_fresh
    assert await finish(rig, await Run.begin(rig.redis, rig.name, lease_s=200))
    assert (await rig.visit()).due_in_s is None


async def test_a_settled_plan_is_not_repeated_for_it(rig):
    await rig.load(USERS)
    for _ in range(2):
        await rig.plan()
    assert await is_repeated(rig)
    await request_fresh(rig)
    assert not await is_repeated(rig)
    assert await finish(rig, await rig.begin())


@pytest.mark.parametrize("end", ["failed", "killed", "cancelled"])
async def test_it_outlives_a_run_that_publishes_nothing(rig, end):
    await request_fresh(rig)
    run = await rig.begin()
    if end == "failed":
        await run.abandon(error="the solver raised")
    elif end == "killed":
        await rig.redis.call("HSET", rig.keys.meta, "lease_until", 0)
    else:
        await rig.configure(clusters=3)
    assert (await rig.visit()).due_in_s is not None
    assert (await rig.status())["change_pending"]
    assert await finish(rig, await rig.begin())
    assert not (await rig.status())["change_pending"]
