"""The cache of what a process derives from a network's stations."""

import asyncio

import pytest

from cellweave.server.assignment import station_index
from cellweave.server.assignment.station_index import StationIndexes

pytestmark = pytest.mark.anyio


def new_list(stations):
    """An index whose identity tells one build from another."""
    return [each["id"] for each in stations]


async def test_callers_share_a_build_that_none_can_cancel_until_the_version_changes(rig):
    await rig.put("ue", {"a": -70})
    indexes = StationIndexes(rig.redis, new_list)
    starter, *others = (asyncio.create_task(indexes.get(rig.name, "1")) for _ in range(3))
    await asyncio.sleep(0)
    assert starter.cancel()
    first, second = await asyncio.gather(*others)
    assert first == ["a"] and second is first

    await rig.put("ue", {"b": -70})
    assert await indexes.get(rig.name, "1") is first
    assert sorted(await indexes.get(rig.name, "2")) == ["a", "b"]


async def test_a_failed_build_is_not_kept(rig):
    indexes = StationIndexes(rig.redis, lambda stations: stations[0]["id"])
    with pytest.raises(IndexError):
        await indexes.get(rig.name, "1")
    await rig.put("ue", {"a": -70})
    assert await indexes.get(rig.name, "1") == "a"


async def test_a_full_cache_drops_only_the_least_recently_used(make_rig, monkeypatch):
    monkeypatch.setattr(station_index, "_CACHED_NETWORKS", 2)
    busy, idle, new = rigs = [make_rig() for _ in range(3)]
    for each in rigs:
        await each.configure()
    indexes = StationIndexes(busy.redis, new_list)
    built = {each: await indexes.get(each.name, "1") for each in (busy, idle)}
    for each in busy, new:
        await indexes.get(each.name, "1")
    assert await indexes.get(busy.name, "1") is built[busy]
    assert await indexes.get(idle.name, "1") is not built[idle]
