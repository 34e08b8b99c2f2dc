"""Stable assignment: the plan's matching, deferred acceptance in Redis, and the admission list."""

import asyncio
import random
import struct
from collections import Counter
from fractions import Fraction

import pytest

from cellweave.model.requests import Patch, Station
from cellweave.server.planner.epoch import publish, read_and_solve
from cellweave.server.store.errors import LeaseLost
from tests.support.matching import Market

pytestmark = pytest.mark.anyio

STATIONS = [f"s{at}" for at in range(8)]
each_case = pytest.mark.parametrize(
    ("seed", "quota"), [(seed, quota) for seed in range(6) for quota in (None, 3)]
)


def signals(rng, orders=1):
    scale = 10 ** rng.uniform(-orders, 0)
    return {each: scale * rng.uniform(1, 4) for each in rng.sample(STATIONS, rng.randint(1, 4))}


def crowd(rng, prefix, count, orders=1):
    return {f"{prefix}{at}": signals(rng, orders) for at in range(count)}


def clusters_of(plan):
    return {cluster["id"]: cluster["stations"] for cluster in plan["clusters"]}


async def stable(rig, quota, **settings):
    settings = {"clusters": 4, "hysteresis_db": 0} | settings
    await rig.configure(unit="linear", assignment="stable", max_users=quota, **settings)


async def assigned(rig):
    return {user: each["cluster"] for user, each in (await rig.users()).items()}


async def recount(rig, users):
    """Check the admission list and loads against assignments and reports; return the admitted."""
    assignments = await rig.redis.read_hash(rig.keys.live_assignments)
    assert {name.decode() for name in assignments} == users.keys()
    members, usage, admitted = [], {}, {}
    for name, assignment in assignments.items():
        cluster, _, key = assignment.split(b"\xff", 2)
        if key:
            total = struct.unpack("<d", key[8:])[0]
            assert total <= sum(users[name.decode()].values()) * (1 + 1e-12)
            members.append(cluster + b"\xff" + key[:8] + name)
            usage.setdefault(cluster, []).append(Fraction(total))
            admitted[name.decode()] = cluster.decode()
    assert await rig.redis.call("ZRANGE", rig.keys.live_admissions, 0, -1) == sorted(members)
    loads = await rig.redis.read_hash(rig.keys.live_loads)
    assert usage.keys() <= loads.keys()
    for cluster, load in loads.items():
        _, count, *parts = struct.unpack(f"<dI{len(load) // 8 - 1}d", load)
        assert count == len(usage.get(cluster, []))
        assert sum(map(Fraction, parts)) == sum(usage.get(cluster, []))
    return admitted


@each_case
async def test_a_plan_leaves_no_blocking_pair_and_describes_its_matching(rig, seed, quota):
    rng = random.Random(seed)
    await stable(
        rig, quota, hysteresis_db=2, algorithm="refined" if seed % 2 else "dph", effort=0.1
    )
    for epoch in range(2):
        users = crowd(rng, "u", 25)
        await rig.load(users)
        present = await assigned(rig) if epoch else {}
        plan = await rig.plan()
        market, now = Market(users, clusters_of(plan), quota=quota), await assigned(rig)
        market.favouring(present, 2)
        assert market.blocking_pairs(await recount(rig, users)) == []
        assert now == market.gale_shapley()
        counts = Counter(now.values())
        assert counts.pop(None, 0) == plan["metrics"]["unserved_users"]
        assert counts == {cluster["id"]: cluster["user_count"] for cluster in plan["clusters"]}


@each_case
async def test_joins_in_any_order_give_the_batch_result(make_rig, seed, quota):
    rng = random.Random(seed)
    first, later = crowd(rng, "a", 12), crowd(rng, "b", 20)
    later["twin"] = dict(reversed(later["b0"].items()))
    for _ in range(3):
        rig = make_rig()
        await stable(rig, quota)
        await rig.load(first)
        plan = await rig.plan()
        for user in rng.sample(list(later), len(later)):
            before = await assigned(rig)
            answer = await rig.put(user, later[user])
            after = await assigned(rig)
            assert answer["cluster"] == after[user]
            assert set(answer["displaced"]) == {
                each for each in before if before[each] != after[each]
            }
        market = Market(first | later, clusters_of(plan), quota=quota, measured_on=first)
        assert after == market.gale_shapley()


@each_case
async def test_the_admission_list_equals_a_recount_and_the_quota_holds_after_anything(
    make_rig, seed, quota
):
    rng = random.Random(seed)
    rig = make_rig(max_evictions=2 if seed % 2 else 100)
    await stable(rig, quota, hysteresis_db=2)
    users, on = {}, rig.redis.on

    async def act():
        user, kind = f"u{rng.randrange(20)}", rng.random()
        if kind < 0.2:
            await rig.leave(user)
            users.pop(user, None)
        elif kind < 0.4 and user in users:
            users[user] |= (patch := signals(rng, 30))
            await rig.service.users.patch(rig.name, user, Patch(signals=patch))
        else:
            users[user] = signals(rng, rng.choice([0, 30]))
            await rig.put(user, users[user])
        await recount(rig, users)
        counts = Counter(filter(None, (await assigned(rig)).values()))
        assert not quota or max(counts.values(), default=0) <= quota

    async def busy(*arguments, **reads):
        for _ in range(2):
            await act()
        return await on(*arguments, **reads)

    for _ in range(3):
        for _ in range(15):
            await act()
        toggle = Station(id=rng.choice(STATIONS), enabled=rng.random() < 0.5)
        await rig.service.stations.put(rig.name, [toggle])
        await act()
        rig.redis.on = busy  # Reports come between all the steps of a run.
        await rig.plan()
        rig.redis.on = on
    await act()


async def test_the_quota_holds_across_processes_and_plan_switches(rig, make_rig):
    await stable(rig, 5)
    others = [make_rig() for _ in range(3)]
    running, most = True, 0

    async def write(other, seed):
        nonlocal most
        other.name, rng = rig.name, random.Random(seed)
        while running:
            await other.load(crowd(rng, f"u{seed}-", 15))
            most = max(most, *Counter(filter(None, (await assigned(other)).values())).values())

    writers = [asyncio.create_task(write(other, at)) for at, other in enumerate(others)]
    for _ in range(8):
        await rig.plan()
    running = False
    await asyncio.gather(*writers)
    assert most == 5


async def test_room_freed_by_a_departure_is_offered_at_the_next_plan(rig):
    await stable(rig, 1)
    await rig.load({"a": {"x": 1}, "b": {"x": 1}})
    await rig.plan()
    await rig.leave("a")
    assert await rig.serving() == {"b": []}
    await rig.plan()
    assert await rig.serving() == {"b": ["x"]}


@pytest.mark.parametrize(("bound", "displaced"), [(3, 3), (100, 10)])
async def test_a_chain_stops_at_its_bound_with_a_warning(make_rig, bound, displaced):
    rig = make_rig(max_evictions=bound)
    await stable(rig, 1, clusters=100)
    # Each user outranks the next at that one's station, so all move along by one.
    line = {
        f"u{at}": {f"s{at}": 1, f"s{at + 1}": 0.99} | {f"far{at}-{n}": 0.1 for n in range(3 * at)}
        for at in range(10)
    }
    await rig.load(line)
    answer = await rig.put("new", {"s0": 1})
    assert len(answer["displaced"]) == displaced
    assert bool(answer["warnings"]) == (bound == 3)
    unserved = [user for user, stations in (await rig.serving()).items() if not stations]
    assert unserved == (["u2"] if bound == 3 else [])


async def test_a_report_stays_within_the_hysteresis(rig):
    await stable(rig, 5, hysteresis_db=2)
    await rig.put("u", {"a": 1, "b": 0.9})
    assert (await rig.put("u", {"a": 1, "b": 1.5}))["stations"] == ["a"]
    assert (await rig.put("u", {"a": 1, "b": 1.6}))["stations"] == ["b"]


async def test_a_rule_changed_during_a_run_cancels_it(rig):
    await rig.configure(unit="linear")
    await rig.load(users := crowd(random.Random(0), "u", 20))
    run = await rig.begin()
    solved = await read_and_solve(run)
    await stable(rig, 2)
    with pytest.raises(LeaseLost):
        await publish(run, solved, rig.config)
    await rig.plan()
    assert max(Counter((await recount(rig, users)).values()).values()) == 2
