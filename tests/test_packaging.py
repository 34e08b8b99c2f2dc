"""What is shipped: the wheel, and what its imports load."""

import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import cellweave
from cellweave.client import Client
from tests.support import Service, run_command

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_under(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }


def test_the_wheel_holds_every_file_of_the_package(unpacked_wheel):
    shipped = files_under(unpacked_wheel / "cellweave")
    assert shipped == files_under(ROOT / "service" / "cellweave")
    assert any(path.suffix == ".lua" for path in shipped)


def test_the_wheel_serves_outside_the_checkout(unpacked_wheel, tmp_path):
    with (
        Service(tmp_path, "--no-planner", env={"PYTHONPATH": unpacked_wheel}) as service,
        Client(service.url) as client,
    ):
        client.put_network("net", unit="dbm")
        assert client.put_user("net", "ue", {"a": -70})["stations"] == ["a"]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("cellweave", {"fastapi", "httpx", "numba", "redis"}),
        ("cellweave.client", {"fastapi", "numba", "redis"}),
        ("cellweave.cli.app", {"fastapi", "numba", "redis", "scipy"}),
        ("cellweave.server.api.app", {"numba", "scipy"}),
    ],
)
def test_an_import_loads_only_what_it_needs(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert module in loaded
    assert not loaded & unwanted


def test_advice_asks_an_index_only_for_the_packages_of_extras():
    """Cellweave itself is on none."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    files = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("service/**/*.py")]
    text = "\n".join(path.read_text() for path in files)
    commands = re.findall(r"""pip install ['"]?(\w[\w ]*)[][`'">=\n]""", text)
    needed = extras["formats"] + extras["plot"] + extras["rrc"]
    assert set(" ".join(commands).split()) == {each.partition(">=")[0] for each in needed}


def test_the_command_and_the_wheel_tell_the_version(unpacked_wheel):
    assert (unpacked_wheel / f"cellweave-{cellweave.__version__}.dist-info").is_dir()
    assert run_command("--version").stdout == f"cellweave {cellweave.__version__}\n"
