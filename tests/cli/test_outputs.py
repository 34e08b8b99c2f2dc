"""The files that `cellweave solve` writes."""

import csv
import errno
import io
import json
import os
import sys

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from cellweave.cli.output_options import Outputs
from cellweave.files.outputs.cluster_map import IDLE_COLOUR, draw_clusters
from cellweave.files.outputs.destination import Destination
from cellweave.files.outputs.tables import as_csv
from cellweave.files.readers.recording import FileOptions
from cellweave.model.errors import Invalid
from tests.support import run_command
from tests.support.in_process import invoke

STREETS = r"""user,station,signal
=1+1,$\nope{$,-60
=1+1,b,-62
=1+1,基站,-100
zoë,基站,-60
zoë,d,-61
"""
SOLVE = ("solve", "--unit", "dbm", "--clusters", 2, "--algorithm", "dph")


@pytest.fixture
def streets(tmp_path):
    path = tmp_path / "streets.csv"
    path.write_text(STREETS, encoding="utf-8")
    return path


def test_csv_and_a_picture_keep_odd_ids_as_text(streets, tmp_path):
    done = run_command(*SOLVE, streets, "--output", "plan.CSV", "--plot", "plan.svg", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    text = (tmp_path / "plan.CSV").read_text(encoding="utf-8")
    assert text.startswith("\ufeffuser,cluster,stations")
    serving = {user: stations for user, _, stations in list(csv.reader(io.StringIO(text)))[1:]}
    assert serving == {"'=1+1": r"$\nope{$|b", "zoë": "d|基站"}
    assert r"$\nope{$" in (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.iterdir()} == {"streets.csv", "plan.CSV", "plan.svg"}


def test_the_json_file_is_what_standard_output_gets(streets, tmp_path):
    done = invoke(*SOLVE, streets, "--json", "--output", tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_text() == done.stdout
    assert set(json.loads(done.stdout)["assignments"]) == {"=1+1", "zoë"}


def test_a_file_on_standard_input_is_not_overwritten(streets):
    with streets.open() as stream:
        done = run_command(*SOLVE, "-", "--output", streets, stdin=stream)
    assert (done.returncode, done.stdout) == (1, "")
    assert "never overwritten" in done.stderr
    assert streets.read_text(encoding="utf-8") == STREETS


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("streets.csv", "never overwritten"),
        ("soft.csv", "never overwritten"),
        ("hard.csv", "never overwritten"),
        ("plan.xlsx", r"must end in \.csv or \.json"),
        ("absent/plan.csv", "folder that does not exist"),
        (".", "not a regular file"),
        pytest.param("x" * 300 + ".csv", "cannot be written", id="long"),
    ],
)
def test_a_bad_path_is_refused_with_its_cause(streets, tmp_path, name, complaint):
    (tmp_path / "soft.csv").symlink_to(streets)
    (tmp_path / "hard.csv").hardlink_to(streets)
    with pytest.raises(Invalid, match=f"--output.*{complaint}"):
        Outputs(tmp_path / name, None, streets, FileOptions())


def test_the_file_of_stations_is_not_overwritten(streets, tmp_path):
    with pytest.raises(Invalid, match="never overwritten"):
        Outputs(streets, None, tmp_path / "users.csv", FileOptions(stations=streets))


def test_a_missing_plot_extra_is_named(streets, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(Invalid, match=r"plot extra.*pip install matplotlib"):
        Outputs(None, tmp_path / "plan.png", streets, FileOptions())


def test_a_failed_write_leaves_the_old_file_and_a_good_one_keeps_its_mode(streets, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    streets.chmod(0o600)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(Invalid, match="No space left"):
            Destination("--output", streets).write(b"new")
    assert list(streets.parent.iterdir()) == [streets]
    assert streets.read_text(encoding="utf-8") == STREETS
    Destination("--output", streets).write(b"new")
    assert (streets.read_bytes(), streets.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        *((text, f"'{text}") for text in ("=a", "+a", "-a", "@a", " =a", "'a")),
        ("\t=a", r"\t=a"),
        ("a\r=b", r"a\r=b"),
        ("a;=b", "a;'=b"),
        ('a,"b"-c', 'a,"b"-c'),
        (-1.5, "-1.5"),
    ],
)
def test_no_cell_runs_as_a_formula(value, cell):
    text = as_csv(["id"], [{"id": value}]).decode()
    assert list(csv.reader(io.StringIO(text))) == [["id"], [cell]]


def test_users_take_their_clusters_colour_and_idle_stations_are_grey():
    panel = Figure().subplots()
    xy = np.array([[0.0, 0], [1, 0], [2, 0], [3, 0]])
    draw_clusters(panel, xy, np.array([0, 0, 1, -1]), xy[:3] + 0.1, np.array([1, 0, -1]))
    users, lines, idle, active = panel.collections
    first, second, other = map(to_hex, active.get_facecolor())
    assert first == second != other
    assert list(map(to_hex, users.get_facecolor())) == [other, first, IDLE_COLOUR]
    assert list(map(to_hex, idle.get_facecolor())) == [IDLE_COLOUR]
    assert [sorted(line[:, 0]) for line in lines.get_segments()] == [[0, 1]]
