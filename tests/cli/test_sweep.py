"""`cellweave sweep`."""

import csv
import json

import pytest

from cellweave.cli.sweep import default_counts, parse_counts
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.planning import solve_users
from cellweave.radio.scenario import Scenario
from tests.support.in_process import invoke

WEIGHTS = Scenario.random(24, 80, seed=0, side_m=400).weights().tocoo()
LINKS = list(zip(WEIGHTS.col.tolist(), WEIGHTS.row.tolist(), WEIGHTS.data.tolist(), strict=True))
TABLE = "user,station,signal\n" + "".join(f"u{u},s{s},{weight}\n" for u, s, weight in LINKS)


def sweep(*flags, **options):
    return invoke("sweep", "-", "--unit", "linear", *flags, input=TABLE, **options)


def test_each_row_is_what_solve_gives_for_that_count(tmp_path):
    flags = ("--counts", "7,2", "--json", "--output", "m.csv", "--plot", "m.png")
    rows = json.loads(sweep(*flags, cwd=tmp_path).stdout)["rows"]
    asked = [(row["clusters"], row["algorithm"]) for row in rows]
    assert asked == [(2, "refined"), (2, "dph"), (7, "refined"), (7, "dph")]
    users = {}
    for user, station, weight in LINKS:
        users.setdefault(f"u{user}", {})[f"s{station}"] = weight
    for row, (count, algorithm) in zip(rows, asked, strict=True):
        plan = solve_users(Settings(unit="linear", clusters=count, algorithm=algorithm), users)
        for name in ("sum_interference", "mean_rate", "edge_sinr_db", "active_clusters"):
            assert row[name] == plan["metrics"][name]
        assert row["largest_cluster"] == max(len(each["stations"]) for each in plan["clusters"])
    written = csv.DictReader((tmp_path / "m.csv").read_text().splitlines())
    assert [float(row["edge_sinr_db"]) for row in written] == [row["edge_sinr_db"] for row in rows]
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_has_a_line_for_each_default_count_and_keeps_the_cap():
    lines = [line.split() for line in sweep("--max-stations", 4).stdout.splitlines()]
    assert ["M", *["refined", "dph"] * 5] in lines
    table = [cells for cells in lines if cells and cells[0].isdigit()]
    assert [int(cells[0]) for cells in table] == list(range(6, 13))
    assert max(int(largest) for cells in table for largest in cells[-2:]) == 4


def test_a_fixed_count_points_to_the_option_for_a_range():
    done = sweep("--clusters", "2-9")
    assert (done.returncode, done.stdout) == (1, "")
    assert "use --counts" in done.stderr


def test_counts_are_lists_and_ranges():
    assert parse_counts("30, 2-4,10-20:5,3") == [2, 3, 4, 10, 15, 20, 30]


@pytest.mark.parametrize("text", ["", "0", "5-2", "2-9:0", "2.5", "-3", "1,,2", "1-999999999"])
def test_bad_counts_name_the_option(text):
    with pytest.raises(Invalid, match="--counts"):
        parse_counts(text)


@pytest.mark.parametrize("cap", [None, 1, 2, 8])
@pytest.mark.parametrize(("stations", "users"), [(1, 1), (3, 9), (27, 15), (10_000, 100_000)])
def test_default_counts_are_few_and_within_reach(stations, users, cap):
    counts = default_counts(stations, users, cap)
    assert 1 <= len(counts) <= 10
    assert counts == sorted(set(counts))
    assert 1 <= counts[0] <= counts[-1] <= min(stations, users)


def test_an_algorithm_that_chooses_its_own_count_is_refused():
    done = sweep("--algorithm", "Throughput")
    assert (done.returncode, done.stdout) == (1, "")
    assert "--algorithm: throughput chooses its own M" in done.stderr
