"""Leases, fencing, and the switch from one plan to the next."""

import asyncio

import pytest

from cellweave.model.errors import NotFound
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.networks import Networks

pytestmark = pytest.mark.anyio

A, B = ["a1", "a2"], ["b1", "b2"]
CELLS = {"ua": {"a1": -50, "a2": -50}, "ub": {"b1": -50, "b2": -50}}


async def meddle(rig):
    await rig.put("mover", {"b1": -70})
    await rig.leave("leaver")
    await rig.put("joiner", {"a2": -70})
    await rig.put("pioneer", {"unplanned": -70})


@pytest.mark.parametrize("moment", ["solve", "stage", "catch_up", "switch"])
async def test_a_plan_undoes_nothing_that_happened_meanwhile(rig, moment):
    await rig.load(CELLS | {"mover": {"a1": -70}, "leaver": {"a1": -70}})
    run = await rig.begin()
    solved = await read_and_solve(run)
    pending, on = [moment], rig.redis.on

    async def meddling(network, call, **reads):
        if call.script.name in pending:
            pending.clear()
            await meddle(rig)
            assert {each["epoch"] for each in (await rig.users()).values()} == {0}
        return await on(network, call, **reads)

    rig.redis.on = meddling
    if moment == "solve":
        await meddle(rig)
    await publish(run, solved, rig.config)
    expected = {"ua": A, "ub": B, "mover": B, "joiner": A, "pioneer": ["unplanned"]}
    assert await rig.serving() == expected
    assert await rig.redis.call("HLEN", rig.keys.live_assignments) == len(expected)


async def test_plans_finish_and_stay_right_under_unending_writes(rig):
    await rig.load(CELLS)
    latest = {}

    async def write_on():
        for turn in range(10**9):
            station = "a1" if turn % 2 else "b1"
            users = {f"u{at}": {station: -70} for at in range(turn % 3, 900, 3)}
            await rig.load(users)
            latest.update(dict.fromkeys(users, station))
            if finished:
                return

    finished = False
    writer = asyncio.create_task(write_on())
    for _ in range(3):
        await rig.plan()
    finished = True
    await writer
    serving = await rig.serving()
    assert latest and all(station in serving[user] for user, station in latest.items())


async def test_only_one_planner_holds_the_lease(rig):
    assert await rig.begin()
    assert await rig.begin() is None


async def test_a_planner_that_stalled_cannot_publish_over_its_successor(rig):
    await rig.load(CELLS)
    stalled = await rig.begin(lease_s=0.05)
    solved = await read_and_solve(stalled)
    await asyncio.sleep(0.1)
    with pytest.raises(LeaseLost):
        await stalled.renew()
    await rig.leave("ub")
    await rig.plan()
    with pytest.raises(LeaseLost):
        await publish(stalled, solved, rig.config)
    assert (await rig.status())["epoch"] == 1
    assert list(await rig.users()) == ["ua"]


async def test_changed_settings_cancel_the_run(rig):
    await rig.load(CELLS)
    await rig.plan()
    run = await rig.begin()
    solved = await read_and_solve(run)
    await rig.configure(clusters=3)
    with pytest.raises(LeaseLost):
        await publish(run, solved, rig.config)


@pytest.mark.parametrize("made_again", [False, True])
async def test_a_network_deleted_during_a_solve_leaves_nothing(rig, made_again):
    await rig.load(CELLS)
    await rig.plan()
    await rig.leave("ub")
    run = await rig.begin()
    solved = await read_and_solve(run)
    await run.stage("assignments", solved.staged.written["assignments"])
    await rig.service.networks.delete(rig.name)
    if made_again:
        await rig.configure()
    with pytest.raises(LeaseLost if made_again else NotFound):
        await publish(run, solved, rig.config)
    assert await rig.existing_keys() == ([rig.keys.meta] if made_again else [])
    with pytest.raises(NotFound):
        await rig.service.plans.current(rig.name)


async def test_the_history_is_trimmed(make_rig):
    rig = make_rig(history_epochs=3)
    await rig.configure()
    for _ in range(5):
        await rig.plan()
    assert [entry["epoch"] for entry in await rig.service.plans.history(rig.name)] == [3, 4, 5]


async def test_a_change_whose_plan_failed_is_shown_and_planned_again(rig):
    await rig.load(CELLS)
    await rig.configure(assignment="stable", max_users=1)
    await (await rig.begin()).abandon(error="no luck")
    assert (await rig.status())["change_pending"]
    assert (await rig.visit()).due_in_s is not None
    await rig.plan()
    assert not (await rig.status())["change_pending"]
    assert (await rig.visit()).due_in_s is None


async def test_a_wait_for_a_plan_ends_when_the_network_is_made_again(rig):
    ticket = await Networks(rig.redis).request_plan(rig.name)
    await rig.service.networks.delete(rig.name)
    await asyncio.sleep(0.01)
    await rig.configure()
    assert await rig.service.plans.served(rig.name, ticket) is None
