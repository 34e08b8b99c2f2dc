"""A setting or a station field is declared once, and nothing can drop it in silence."""

import asyncio
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import orjson
import pytest

import cellweave
from cellweave.clustering.driver import solve
from cellweave.model.answers import StationDetail
from cellweave.model.confinement import constraint_options
from cellweave.model.requests import CONSTRAINT_FIELDS, Station
from cellweave.model.settings import Settings
from cellweave.model.traits import Role, Use, fields_with
from cellweave.server.store.settings import scripts_json

PACKAGE = Path(cellweave.__file__).parent
ROOT = Path(__file__).parents[2]

# (file, the line that follows, new lines)
EDITS = [
    (
        "model/requests.py",
        "    last_heard_at: ",
        "    indoor: Annotated[bool | None, Role.STORED] = None\n"
        "    antenna: Annotated[dict[str, int] | None, Role.STORED] = None\n"
        "    vendor: Annotated[Id | None, Role.SEPARATES] = None\n",
    ),
    (
        "model/settings.py",
        "    known_stations_only: ",
        "    bands: Annotated[list[int] | None, Use.SHAPES_PLAN | Use.LUA] = None\n",
    ),
]

PROGRAM = """
import asyncio, sys, orjson
from cellweave.model.requests import Station
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.limits import script_limits
from cellweave.server.store.networks import Networks
from cellweave.server.store.stations import put_stations

async def main(url, network, request):
    config, request = ServerConfig(redis_url=url), orjson.loads(request)
    redis = Connection(config, 20)
    stations = [Station(**each) for each in request["stations"]]
    listed, _ = await put_stations(redis, network, stations, limits=script_limits(config))
    tickets = [
        await Networks(redis).update(network, lambda stored: stored.patched(changes))
        for changes in request["settings"]
    ]
    await redis.close()
    sys.stdout.buffer.write(orjson.dumps([listed, tickets]))

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """A folder with a copy of the package that has `EDITS`, and no other change."""
    folder = tmp_path_factory.mktemp("edited")
    shutil.copytree(PACKAGE, folder / "cellweave", ignore=shutil.ignore_patterns("__pycache__"))
    for name, following, lines in EDITS:
        path = folder / "cellweave" / name
        start, end = path.read_text(encoding="utf-8").split(following)
        path.write_text(start + lines + following + end, encoding="utf-8")
    return folder


async def run_edited(edited, rig, redis_url, *, stations=(), settings=()):
    request = orjson.dumps({"stations": stations, "settings": settings})
    command = [sys.executable, "-c", PROGRAM, redis_url, rig.name, request]
    return orjson.loads(await asyncio.to_thread(subprocess.check_output, command, cwd=edited))


@pytest.mark.anyio
async def test_one_line_declares_a_station_field(edited, rig, redis_url):
    await rig.configure(clusters=1)
    await rig.load({"u": {"a": -70, "b": -71, "c": -72}})
    await rig.plan()
    assert await rig.serving() == {"u": ["a", "b", "c"]}
    stations = [
        {"id": "a", "enabled": True, "indoor": False, "antenna": {"ports": 4}},
        {"id": "c", "enabled": True, "vendor": "other"},
    ]
    listed, _ = await run_edited(edited, rig, redis_url, stations=stations)
    assert [each | {"last_heard_at": None} for each in listed] == [
        each | {"last_heard_at": None} for each in stations
    ]
    assert await rig.redis.read_hash(rig.keys.constraints) == {b"c": b'{"vendor":"other"}'}
    assert await rig.serving() == {"u": ["a", "b"]}
    assert (await rig.redis.call("HGET", rig.keys.meta, "confined_epoch")) == b"1"


@pytest.mark.anyio
async def test_one_line_declares_a_setting(edited, rig, redis_url):
    await rig.load({"u": {"a": -70}})
    await rig.plan()
    changes = [{"effort": 2}, {"bands": [3, 7]}]
    _, tickets = await run_edited(edited, rig, redis_url, settings=changes)
    assert list(map(bool, tickets)) == [False, True]
    for field in ("settings", "for_scripts"):
        assert orjson.loads(await rig.redis.call("HGET", rig.keys.meta, field))["bands"] == [3, 7]

    await rig.redis.call("HINCRBY", rig.keys.meta, "epoch", 1)  # Stands in for the next plan.
    changes = [{"effort": 3}, {"bands": [3]}]
    _, tickets = await run_edited(edited, rig, redis_url, settings=changes)
    assert list(map(bool, tickets)) == [False, True]


@pytest.mark.parametrize(("model", "trait"), [(Station, Role.STORED), (Settings, Use.SOLVER)])
def test_a_declaration_without_traits_is_refused(model, trait):
    class Extended(model):
        tilt_deg: float | None = None

    with pytest.raises(TypeError, match=r"Extended\.tilt_deg declares no traits"):
        fields_with(Extended, trait)


def test_the_answer_has_every_station_field():
    assert StationDetail.__annotations__.keys() == Station.model_fields.keys()


def test_the_manual_has_every_setting():
    manual = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert [name for name in Settings.model_fields if f"| `{name}` |" not in manual] == []


def test_the_solver_gets_every_option_that_it_has():
    settings = Settings(unit="dbm", noise_floor=-100, max_diameter_m=1)
    station = dict.fromkeys(CONSTRAINT_FIELDS, "x")
    given = settings.solver_options() | constraint_options([station], settings)
    assert given.keys() == inspect.signature(solve).parameters.keys() - {
        "weights",
        "previous",
        "assignment",
    }


def test_scripts_read_exactly_the_settings_that_they_are_told():
    in_use = dict.fromkeys(fields_with(Settings, Use.LUA), 1) | {"unit": "dbm", "not_heard": [0]}
    told = orjson.loads(scripts_json(Settings.model_construct(**in_use)))
    lua = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.lua"))
    assert set(re.findall(r"\bS\.(\w+)", lua)) == told.keys()
