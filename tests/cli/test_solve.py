"""`cellweave solve`, run as its users run it."""

import json

import numpy as np
import pytest

from cellweave.cli.settings_options import flag_name, parse_settings
from cellweave.cli.solve import read_latest
from cellweave.cli.summaries import describe_plan
from cellweave.clustering import warm_up
from cellweave.files.outputs.tables import assignment_rows
from cellweave.files.readers.recording import FileOptions
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.planning import solve_users
from tests.support import run_command
from tests.support.in_process import invoke

TWO_STREETS = """time,user,station,signal
2,ann,a,-60
2,ann,b,-62
2,ann,c,-100
1,ann,d,-50
2,bob,c,-60
2,bob,d,-61
2,bob,e,255
"""


def test_json_is_alone_on_standard_output_and_uses_the_latest_reports():
    warm_up(["refined"])
    done = run_command("solve", "-", "--unit", "dbm", "--clusters", 2, "--json", input=TWO_STREETS)
    solution = json.loads(done.stdout)
    stations = {cluster["id"]: cluster["stations"] for cluster in solution["clusters"]}
    serving = {user: stations[cluster] for user, cluster in solution["assignments"].items()}
    assert serving == {"ann": ["a", "b"], "bob": ["c", "d"]}
    assert solution["idle_stations"] == ["e"]
    assert "5 stations, 2 users, 3 reports" in done.stderr
    assert "1 earlier report; each user's latest report is used" in done.stderr
    assert "255 for 'e'" in done.stderr
    assert "Compiling" not in done.stderr


def test_the_summary_shows_ids_as_text():
    table = "user,[red]a[/red],b\x1b[2J\nu,-70,-71\n"
    done = invoke("solve", "-", "--unit", "dbm", input=table)
    assert "Sum-interference" in done.stdout
    assert r"[red]a[/red], b\x1b[2J" in done.stdout


def test_a_missing_file_is_one_line_of_error(tmp_path):
    done = run_command("solve", "absent.csv", "--unit", "dbm", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "error: absent.csv: No such file or directory\n"


def test_every_setting_is_a_flag():
    shown = run_command("solve", "--help", env={"COLUMNS": 200, "TERM": "dumb"}).stdout
    assert [name for name in Settings.model_fields if flag_name(name) not in shown] == []


def test_flags_are_parsed_into_the_types_of_their_settings():
    flags = {"unit": "dBm", "clusters": "3", "period_s": "none", "noise_floor": "-110"}
    expected = Settings(unit="dbm", clusters=3, period_s=None, noise_floor=-110)
    assert parse_settings(flags) == expected


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({}, "--unit: is required: one of dbm"),
        ({"unit": "watts"}, "--unit"),
        ({"unit": "dbm", "clusters": "2.5"}, "--clusters"),
        ({"unit": "dbm", "hysteresis_db": "nan"}, "--hysteresis-db"),
        ({"unit": "dbm", "hysteresis_db": "none"}, "--hysteresis-db"),
        ({"unit": "dbm", "clusters": "2", "max_interference": "1"}, "--max-interference"),
    ],
)
def test_a_bad_setting_names_its_flag(flags, complaint):
    with pytest.raises(Invalid, match=complaint):
        parse_settings(flags)


def test_the_summary_leads_with_the_estimates_beside_those_of_dph():
    users = {"u": {"a": -70, "b": -71}, "v": {"b": -60, "c": -90}}
    plan = solve_users(Settings(unit="dbm", algorithm="throughput"), users)
    plan["metrics"] |= {"estimated_typical_throughput": 2.5, "dph_estimated_typical_throughput": 2}
    figures = [" ".join(line.split()) for line in describe_plan(plan)][2:7]
    assert figures[0] == "Estimated typical throughput 2.50 bit/s/Hz (dph: 2.00 bit/s/Hz)"
    assert all("(dph: " in line for line in figures)
    # As a service of the first release answers.
    plan["metrics"] = {key: value for key, value in plan["metrics"].items() if "estim" not in key}
    assert "Sum-interference" in list(describe_plan(plan))[2]


def test_a_slow_solve_says_its_cost_beforehand(tmp_path, capsys):
    for stations, is_slow in ((100, False), (60_000, True)):
        np.save(path := tmp_path / "gains.npy", np.random.default_rng(0).random((2, stations)))
        read_latest(path, {"unit": "linear"}, FileOptions(stations_in="columns"), to_stderr=False)
        assert ("2 users and 120,000 signals costs about" in capsys.readouterr().out) == is_slow


def test_a_bar_in_an_id_is_told_from_the_bar_between_ids():
    def cell(*stations):
        solution = {"clusters": [{"id": "c", "stations": stations}], "assignments": {"u": "c"}}
        return next(assignment_rows(solution))["stations"]

    assert (cell("a", "b"), cell("a\\", "b"), cell("a|b")) == ("a|b", r"a\|b", r"a\||b")
    assert cell("a|", "b") != cell("a", "|b")
