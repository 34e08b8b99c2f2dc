"""An RRC report updates its own measurement, and keeps the user's other recent ones."""

import json
import random

import pytest

from cellweave.files.readers.recording import Report
from cellweave.files.readers.rrc_reports import merge_measurements
from cellweave.model.requests import Patch
from cellweave.server.assignment.checks import MeasurementItem

pytestmark = pytest.mark.anyio

THEN = 1_700_000_000.123456


async def send(rig, after_s, measurement, signals):
    """The user's signals after a report, which is a plain one if `measurement` is None."""
    fields = {"user": "u", "serving_station": "a", "signals": signals}
    fields["measured_at"] = None if after_s is None else THEN + after_s
    item = MeasurementItem(measurement, **fields) if measurement else fields
    [answer] = await rig.service.users.batch(rig.name, [item])
    assert answer["applied"]
    return (await rig.service.users.get(rig.name, "u"))["signals"]


async def test_each_reading_ages_with_the_measurements_that_name_it(rig):
    for after_s, measurement, named, stored in [
        (0, "periodic", "abc", "abc"),
        (1, "a3", "abx", "abcx"),
        (2, "a3", "ay", "abcy"),
        (10, "other", "a", "abcy"),
        (10.01, "other", "a", "ay"),
        (12.01, "other", "a", "a"),
        (13, None, "ap", "ap"),
        (23, "other", "a", "ap"),
        (23.01, "other", "a", "a"),
    ]:
        assert "".join(await send(rig, after_s, measurement, dict.fromkeys(named, -70))) == stored


async def test_reports_without_times_merge_and_a_patch_still_drops(rig):
    await send(rig, None, "1", {"a": -60, "b": -70, "c": -75})
    assert await send(rig, None, "2", {"a": -61, "b": -71}) == {"a": -61, "b": -71, "c": -75}
    await rig.service.users.patch(rig.name, "u", Patch(signals={"b": None}))
    assert await send(rig, None, "2", {"a": -62}) == {"a": -62, "c": -75}


async def test_a_patch_renews_only_the_readings_that_it_names(rig):
    await send(rig, 0, "1", {"a": -60, "b": -70, "c": -75, "d": -80})
    await send(rig, 1, "2", {"a": -60, "e": -85})
    await rig.service.users.patch(rig.name, "u", Patch(signals={"c": -74}, measured_at=THEN + 6))
    assert list(await send(rig, 7, "2", {"a": -60})) == ["a", "b", "c", "d"]
    assert await send(rig, 11, "2", {"a": -60}) == {"a": -60, "c": -74}
    assert await send(rig, 17, "2", {"a": -60}) == {"a": -60}


async def test_the_oldest_measurement_gives_way_at_the_limit_of_signals(make_rig):
    rig = make_rig(max_user_signals=3)
    await rig.configure(clusters=2)
    for after_s, name in enumerate("bcd"):
        stored = await send(rig, after_s, name, {"a": -60, name: -70})
    assert list(stored) == ["a", "c", "d"]


async def test_neighbours_that_an_earlier_release_kept_keep_their_age(rig):
    await send(rig, 6, None, {"a": -60, "b": -70})
    context = json.dumps({"serving_station": "a", "since": repr(THEN)})
    await rig.redis.call("HSET", rig.keys.contexts, "u", context)
    assert await send(rig, 9, "1", {"a": -61}) == {"a": -61, "b": -70}
    assert await send(rig, 11, "1", {"a": -62}) == {"a": -62}


@pytest.mark.parametrize(("measurements", "step_s"), [(4, 4), (200, 0)])
async def test_files_and_the_store_agree(rig, measurements, step_s):
    rng, after_s, reports, stored = random.Random(0), 0, [], []
    for line in range(120):
        after_s += rng.randint(0, step_s)
        measurement = None if line % 100 == 5 else str(rng.randrange(measurements))
        names = ["a", *(f"é{rng.randrange(2 * measurements)}" for _ in range(rng.randrange(4)))]
        signals = {name: rng.randint(-110, -60) for name in names}
        stored.append(await send(rig, after_s, measurement, signals))
        reports.append(Report("u", signals, THEN + after_s, line, measurement=measurement))
    assert [report.signals for report in merge_measurements(reports)] == stored
