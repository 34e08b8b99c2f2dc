"""`cellweave compare`, and the plans behind it."""

import csv
import json

import numpy as np
import pytest
from scipy import sparse

import cellweave
from cellweave.model.settings import Settings
from cellweave.planning.comparison import PLANS, compare_plans, fill_clusters, strongest_signals
from cellweave.radio.scenario import Scenario
from tests.support.in_process import invoke

WEIGHTS = sparse.csc_array(Scenario.random(12, 40, seed=0, side_m=300).weights())
TABLE = "user,station,signal\n" + "".join(
    f"u{user:02},s{station:02},{weight}\n" for (station, user), weight in WEIGHTS.todok().items()
)


def compare(*flags, table=TABLE, **options):
    return invoke("compare", "-", "--unit", "linear", *flags, input=table, **options)


def test_plans_see_the_strongest_signals_and_are_judged_on_all(tmp_path):
    flags = ("--max-stations", 4, "--noise-floor", 1e-9, "--strongest", 3, "--seed", 5, "--json")
    done = compare(*flags, "--output", "c.csv", "--plot", "c.svg", cwd=tmp_path)
    rows = {row["plan"]: row for row in json.loads(done.stdout)["rows"]}
    assert tuple(rows) == PLANS
    dense = WEIGHTS.toarray()
    reported = np.where(dense >= np.sort(dense, axis=0)[-3], dense, 0)
    for name in ("dph", "refined", "throughput"):
        plan = cellweave.solve(reported, max_stations=4, algorithm=name, noise_floor=1e-9)
        one, other = (
            cellweave.simulate(dense, plan.station_labels, plan.user_labels, 1e-9, each, seed=5)
            for each in ("station", "cluster")
        )
        assert rows[name]["typical"] == pytest.approx((one.typical * other.typical) ** 0.5)
        assert rows[name]["edge_over_dph"] == rows[name]["edge"] / rows["dph"]["edge"]
    sizes = [row["largest_cluster"] for row in rows.values()]
    assert (sizes[0], max(sizes[1:-1]), sizes[-1]) == (1, 4, 12)
    written = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert [float(row["mean"]) for row in written] == [row["mean"] for row in rows.values()]
    assert "dph filled" in (tmp_path / "c.svg").read_text()


def test_one_user_gets_a_table_that_says_what_it_assumed(tmp_path):
    table = "user,station,signal\nu,a,0.5\n"
    shown = compare("--clusters", 1, "--plot", "c.png", table=table, cwd=tmp_path).stdout
    assert [line.split()[-1] for line in shown.splitlines() if line.startswith(PLANS)] == [
        "1.00"
    ] * 6
    for words in ("Simulated", "8 stations", "floor 0.5 (linear)", "--noise-floor", "--clusters 1"):
        assert words in shown


@pytest.mark.parametrize(
    "flags",
    [
        ("--algorithm", "dph"),
        ("--switch-off",),
        ("--max-users", "3"),
        ("--assignment", "stable"),
        ("--max-stations", "none"),
    ],
)
def test_a_setting_that_some_plan_cannot_honour_is_refused_by_name(flags):
    done = compare(*flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"error: {flags[0]}: ")
    assert "compare" in done.stderr


def test_too_large_a_cluster_is_left_out_with_the_reason(monkeypatch):
    monkeypatch.setattr("cellweave.simulation.downlink._MOST_SLOTS", 64)
    weights = sparse.csc_array(sparse.eye_array(700))
    *others, whole = compare_plans(Settings(unit="linear", effort=0), weights, 0.1, None, 0)
    assert all(plan.throughput for plan in others)
    assert whole.throughput is None
    assert "700 stations" in whole.left_out


def test_no_two_filled_clusters_that_share_a_user_fit_the_cap():
    groups = fill_clusters(WEIGHTS, 5).station_groups
    sizes = np.bincount(groups)
    heard = np.eye(len(sizes))[groups].T @ WEIGHTS.toarray()
    neighbours = np.triu(heard @ heard.T, 1) > 0
    assert sizes.max() <= 5 < np.add.outer(sizes, sizes)[neighbours].min()


def test_equally_strong_signals_go_to_the_lower_station():
    weights = sparse.csc_array([[1.0, 0, 0], [2, 0, 5], [1, 0, 0]])
    assert strongest_signals(weights, 2).toarray().tolist() == [[1, 0, 0], [2, 0, 5], [0, 0, 0]]
