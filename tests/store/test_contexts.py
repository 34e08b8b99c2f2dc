"""What Phase 2 remembers of a user: its carrier and its serving set."""

import pytest

from cellweave.model.requests import Patch, Station

pytestmark = pytest.mark.anyio


async def register(rig, **stations):
    await rig.service.stations.put(rig.name, [Station(id=k, **v) for k, v in stations.items()])


@pytest.mark.parametrize("rule", ["best", "stable"])
async def test_a_user_counts_on_one_carrier_and_plans_agree(rig, rule):
    await rig.configure(assignment=rule, hysteresis_db=3)
    await register(rig, a={"carrier": 1}, b={"carrier": "2"}, c={"carrier": 2})
    await rig.load({"on-a": {"a": -70}, "on-b": {"b": -70}})
    for signals, serving, expected in [
        ({"a": -70, "b": -80}, None, "a"),
        ({"a": -70, "b": -68}, None, "a"),
        ({"a": -70, "b": -66}, None, "b"),
        ({"a": -90, "b": -60}, "a", "a"),
        ({"a": -90, "b": -60}, "unknown", "b"),
        ({"a": -60, "b": -90}, "c", "b"),
        ({"a": -60}, "c", "a"),
    ]:
        assert (await rig.put("u", signals, serving_station=serving))["stations"] == [expected]
        await rig.plan()
        assert (await rig.serving())["u"] == [expected]
    await rig.service.users.patch(rig.name, "u", Patch(signals={"b": -99}))
    found = await rig.service.users.get(rig.name, "u")
    assert (found["serving_station"], found["stations"]) == ("c", ["b"])
    assert found["signals"] == {"a": -60, "b": -99}


async def test_a_serving_set_has_hysteresis_and_shows_in_the_feed(rig):
    await rig.configure(hysteresis_db=3, max_serving=2)
    await register(rig, **{name: {"bundle": "site"} for name in "abcd"})
    await rig.put("u", {"a": -60, "b": -70, "c": -80})
    await rig.plan()

    async def report(**signals):
        cursor = (await rig.service.feed.changes(rig.name, "now", 0))["next"]
        answer = await rig.put("u", signals)
        page = await rig.service.feed.changes(rig.name, cursor, 0)
        return answer["serving_set"], [each["serving_set"] for each in page["changes"]]

    assert await report(a=-71, b=-70, c=-80) == (["b", "a"], [])
    assert await report(a=-71, b=-70, c=-69) == (["b", "a"], [])
    assert await report(a=-73, b=-70, c=-69) == (["c", "b"], [["c", "b"]])
    await register(rig, c={"enabled": False})
    assert (await rig.users())["u"]["serving_set"] == ["b", "a"]
    await rig.leave("u")
    assert rig.keys.contexts not in await rig.existing_keys()


async def test_plain_networks_store_and_answer_nothing_more(rig):
    assert "serving_set" not in await rig.put("u", {"a": -60})
    assert rig.keys.contexts not in await rig.existing_keys()
