"""Keys that vanish between two scripts, as under eviction."""

import pytest

from cellweave.model.errors import Conflict, NotFound
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.keys import keys_of
from tests.support.network import random_users

pytestmark = pytest.mark.anyio

USERS = random_users(6, 12, seed=1)
USERS_KEYS = ("users", "order", "seen", "live_assignments")


async def lose(rig, *fields):
    keys = [getattr(keys_of(rig.name), field) for field in fields]
    assert await rig.redis.call("DEL", *keys) == len(keys)


@pytest.mark.parametrize(
    "fields",
    [
        *USERS_KEYS,
        " ".join(USERS_KEYS),
        *("stations", "plan", "live_states", "live_members", "live_admissions", "live_loads"),
    ],
)
async def test_a_network_that_lost_keys_is_refused_and_can_be_deleted(make_rig, fields):
    rig = make_rig()
    await rig.configure(clusters=2, assignment="stable")
    await rig.load(USERS)
    await rig.plan()
    await lose(rig, *fields.split())
    for call in (rig.status, rig.plan, lambda: rig.put("new", {"a": -70})):
        with pytest.raises(Conflict, match=f"lost {len(fields.split())} of the keys"):
            await call()
    await rig.service.networks.delete(rig.name)
    assert await rig.existing_keys() == []


async def test_a_staged_plan_that_lost_a_key_is_not_published(rig):
    await rig.load(USERS)
    run = await rig.begin()
    solved = await read_and_solve(run)
    await solved.staged.write(run)
    await lose(rig, "next_assignments")
    with pytest.raises(Conflict, match="lost 1 of the keys"):
        await publish(
            run, solved._replace(staged=solved.staged._replace(removed={}, written={})), rig.config
        )


async def test_what_is_left_without_the_settings_can_be_deleted(rig):
    await rig.put("ue", {"a": -70})
    await lose(rig, "meta")
    with pytest.raises(NotFound):
        await rig.status()
    await rig.service.networks.delete(rig.name)
    assert await rig.existing_keys() == []


async def test_the_last_departure_through_the_first_release_is_no_damage(rig):
    await rig.put("only", {"a": -70})
    # What that release's script does, which knows nothing of the count.
    await lose(rig, *USERS_KEYS)
    await rig.redis.call("HSET", rig.keys.meta, "written_at", 1)
    assert (await rig.status())["users"] == 0
    await lose(rig, "stations")
    with pytest.raises(Conflict):
        await rig.status()
