"""The file commands under the constraints of `--stations`."""

import csv
import json

import pytest

from tests.cli.test_replay import assert_replay_agrees_with_solve
from tests.support.in_process import invoke

STATIONS = {
    f"s{at}": {"group": f"g{at // 4 % 2}", "bundle": f"b{at // 2}", "carrier": str(at // 8)}
    for at in range(16)
}
USERS = {
    f"u{user}": {f"s{at}": -60 - 3.0 * abs(at - user / 2 - 0.1) for at in range(16)}
    for user in range(32)
}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "users").write_text(json.dumps({"users": USERS}))
    listed = [{"id": name, **own} for name, own in STATIONS.items()]
    (tmp_path / "stations").write_text(json.dumps(listed))
    return tmp_path / "users", "--unit", "dbm", "--stations", tmp_path / "stations"


def test_solve_keeps_them_and_gives_serving_sets(files, tmp_path):
    flags = ("--clusters", 1, "--max-serving", 2, "--output", tmp_path / "plan.csv", "--json")
    plan = json.loads(invoke("solve", *files, *flags).stdout)
    assert sorted(sorted(int(s[1:]) for s in each["stations"]) for each in plan["clusters"]) == [
        list(range(first, first + 4)) for first in (0, 4, 8, 12)
    ]
    assert plan["serving_sets"]["u4"] == ["s2", "s3"]
    rows = {row["user"]: row for row in csv.DictReader((tmp_path / "plan.csv").open())}
    assert rows["u4"]["serving_set"] == "s2|s3"


def test_sweep_cannot_go_below_the_number_of_pools(files):
    rows = json.loads(invoke("sweep", *files, "--counts", 1, "--json").stdout)["rows"]
    assert [row["active_clusters"] for row in rows] == [4, 4]


def test_compare_leaves_out_the_plans_that_would_break_them(files):
    found = json.loads(invoke("compare", *files, "--json").stdout)
    assert "bundle" in found["left_out"]["no cooperation"]
    assert "groups or carriers" in found["left_out"]["one cluster"]
    assert [row["largest_cluster"] in (2, 4) for row in found["rows"]] == [True] * 4


def test_replay_registers_them(files, service, client):
    assert_replay_agrees_with_solve(service, client, files[0], "confined", *files[1:])
    stored = {each["id"]: each for each in client.get_stations("confined")}
    assert all(stored[name].items() >= own.items() for name, own in STATIONS.items())


def test_a_contradiction_is_one_line_that_names_the_stations(files):
    done = invoke("solve", *files, "--max-stations", 1)
    (line,) = done.stderr.splitlines()
    assert done.returncode and '"s0", "s1" form one bundle' in line


@pytest.mark.parametrize(
    ("network", "stations"),
    [
        ("off-table", "id,enabled\na,false\nb,true\nc,\n"),
        ("off-json", '[{"id": "a", "enabled": false}, {"id": "b"}, {"id": "c"}]'),
    ],
)
def test_a_disabled_station_serves_nobody(tmp_path, service, client, network, stations):
    (tmp_path / "users").write_text("user,a,b,c\nu,-60,-80,\nv,,-99,-70\nw,-50,,\n")
    (tmp_path / "stations").write_text(stations)
    file, flags = tmp_path / "users", ("--unit", "dbm", "--stations", tmp_path / "stations")
    plan = assert_replay_agrees_with_solve(
        service, client, file, network, *flags, "--max-stations", 1
    )["plan"]
    assert (plan["idle_stations"], plan["metrics"]["unserved_users"]) == (["a"], 1)
    assert [each["enabled"] for each in client.get_stations(network)] == [False, True, True]
    compared = json.loads(invoke("compare", file, *flags, "--json").stdout)
    assert compared["unserved_users"] == 1
    assert max(row["largest_cluster"] for row in compared["rows"]) == 2
