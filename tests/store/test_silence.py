"""The warning of a well-heard station that has gone silent."""

import pytest

from tests.store.test_toggles import enable

pytestmark = pytest.mark.anyio

EAST = [f"e{at}" for at in range(30)]
WEST = {f"w{at}": {"w": -60} for at in range(60)}


async def report(rig, users, *, hears_a):
    await rig.load({user: {"b": -70} | ({"a": -60} if hears_a else {}) for user in users})


async def silences(rig):
    return [each for each in (await rig.plan())["warnings"] if "silent" in each]


@pytest.fixture
async def heard(rig):
    await rig.load(WEST)
    await report(rig, EAST, hears_a=True)
    assert not await silences(rig)
    return rig


@pytest.mark.parametrize("end", ["heard again", "disabled", "removed"])
@pytest.mark.parametrize("planner", ["same", "another"])
async def test_plans_warn_until_the_silence_is_explained(heard, planner, end):
    await report(heard, EAST, hears_a=False)
    for _ in range(3):
        if planner == "another":
            heard.cache.take(heard.name)
        [warning] = await silences(heard)
        assert '"a" (from about 30 to 0). ' in warning
    if end == "heard again":
        await report(heard, EAST[:5], hears_a=True)
    elif end == "disabled":
        await enable(heard, "a", enabled=False)
    else:
        await heard.service.stations.delete(heard.name, "a")
    assert not await silences(heard)


async def test_reports_may_come_over_several_plans_and_one_may_be_stale(heard):
    for users in EAST[1:10], EAST[10:20]:
        await report(heard, users, hears_a=False)
        assert not await silences(heard)
    await report(heard, EAST[20:], hears_a=False)
    assert await silences(heard)


async def test_a_slow_decline_is_no_silence(heard):
    for at in range(0, len(EAST), 2):
        await report(heard, EAST[at : at + 2], hears_a=False)
        assert not await silences(heard)


@pytest.mark.parametrize("leavers", [EAST, [*EAST, *WEST]])
async def test_users_who_leave_are_no_silence(heard, leavers):
    for user in leavers:
        await heard.leave(user)
    assert not await silences(heard)


@pytest.mark.parametrize(("users", "warns"), [(9, False), (10, True)])
async def test_it_takes_ten_users(rig, users, warns):
    await report(rig, EAST[:users], hears_a=True)
    await rig.plan()
    await report(rig, EAST[:users], hears_a=False)
    assert bool(await silences(rig)) == warns


async def test_many_silent_stations_are_one_short_warning(rig):
    await rig.load({user: {f"s{at}": -70 for at in range(13)} for user in EAST})
    await rig.plan()
    await rig.load({user: {"s0": -70} for user in EAST})
    [warning] = await silences(rig)
    assert warning.count("from about") == 10 and "and 2 more" in warning
