"""Switching stations off, and Max-Num."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellweave import solve
from cellweave.clustering import ALGORITHMS, driver, max_num
from cellweave.model.algorithms import REGISTRY
from cellweave.radio.scenario import Scenario
from tests.clustering.plain import matrices, plain_ratios, seeded

# `refined` is held to DPH's figures under these options instead; see test_refined.py.
PLAIN = [name for name in ALGORITHMS if not REGISTRY[name].objective]


@seeded
@given(matrices(["uniform", "measured", "counts"]), st.integers(2, 5), st.sampled_from(PLAIN))
def test_switching_off_goes_on_until_no_removal_helps(weights, count, algorithm):
    before = solve(weights, count, algorithm=algorithm)
    plan = solve(weights, count, algorithm=algorithm, switch_off=True)

    stations, users = plan.station_labels, plan.user_labels
    assert plan.sum_interference <= before.sum_interference * (1 + 1e-12)
    assert np.array_equal(plan.switched_off, (before.station_labels >= 0) & (stations < 0))
    ratios = plain_ratios(weights, stations, users)
    for station in np.flatnonzero(stations >= 0):
        label, without = stations[station], stations.copy()
        without[station] = -1
        if weights[without == label][:, users == label].any(axis=0).all():
            assert plain_ratios(weights, without, users)[label] >= ratios[label] * (1 - 1e-9)


def test_a_leaking_station_is_switched_off_unless_it_is_a_users_last():
    weights = np.array([[9, 9, 0], [3, 3, 2], [0, 0, 20]])
    assert solve(weights, 2, switch_off=True).switched_off.tolist() == [False, True, False]
    weights[0, 1] = 0
    plan = solve(weights, 2, switch_off=True)
    assert plan.station_labels.tolist() == [0, 0, 1]


@pytest.mark.parametrize("algorithm", PLAIN)
@pytest.mark.parametrize("switch_off", [False, True])
def test_max_num_finds_the_most_clusters_of_any_count(algorithm, switch_off):
    weights = Scenario.random(30, 40, seed=5, side_m=500).weights()
    options = {"algorithm": algorithm, "switch_off": switch_off}
    plans = [solve(weights, count, **options) for count in range(1, 41)]

    for bound in (0.01, 0.3, 2, 100):
        plan = solve(weights, max_interference=bound, **options)
        assert plan.sum_interference <= bound
        assert plan.cluster_count == max(
            other.cluster_count for other in plans if other.sum_interference <= bound
        )


def test_max_num_looks_past_a_count_that_breaks_the_bound():
    weights = Scenario.random(60, 40, seed=0).weights()
    plans = [solve(weights, count, algorithm="dph") for count in range(1, 61)]
    dips = [b for a, b in pairwise(plans) if b.sum_interference < a.sum_interference]

    assert dips
    for dip in dips:
        found = solve(weights, max_interference=dip.sum_interference, algorithm="dph")
        assert found.cluster_count >= dip.cluster_count


def test_max_num_on_a_small_budget_tries_few_counts_and_keeps_the_bound(monkeypatch):
    weights = Scenario.random(400, 2000, seed=6, side_m=2000).weights()
    thorough = solve(weights, max_interference=1)
    tried, finish = [], driver.finish
    monkeypatch.setattr(driver, "finish", lambda *args: tried.append(1) or finish(*args))
    monkeypatch.setattr(max_num, "_WORK", 0)

    plan = solve(weights, max_interference=1)

    assert len(tried) <= 30
    assert plan.sum_interference <= 1
    assert plan.cluster_count >= 0.9 * thorough.cluster_count


def test_max_num_warns_when_the_cap_puts_the_bound_out_of_reach():
    plan = solve(np.eye(4) + 0.5, max_stations=2, max_interference=0.01)
    assert plan.cluster_count == 2
    assert "max_interference 0.01" in plan.warnings[-1]
