"""Live plans of `throughput`: calm under noise, quick after a real change, and with a memory."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellweave import solve
from cellweave.clustering.estimate import estimate_throughput
from cellweave.radio.drops import cell_free
from tests.clustering.plain import brief, matrices

DROP = cell_free(60, 300, seed=7)


def plan_for(weights, previous=None, **options):
    options = {"noise_floor": DROP.noise_floor, "effort": 0.4} | options
    return solve(weights, algorithm="throughput", previous=previous, **options)


def mates(plan):
    return plan.station_groups[:, None] == plan.station_groups


def share_of_fresh(drop, plan):
    held, fresh = (
        estimate_throughput(drop.weights(), each.station_labels, each.user_labels, drop.noise_floor)
        for each in (plan, plan_for(drop.reports(noise_db=2, seed=99)))
    )
    return held.typical / fresh.typical


@pytest.fixture(scope="module")
def day():
    return plan_for(DROP.reports())


def test_noise_alone_moves_no_station_though_fresh_plans_would(day):
    plan, fresh = day, []
    for epoch in range(15):
        reports = DROP.reports(noise_db=2, seed=epoch)
        plan = plan_for(reports, plan)
        assert np.array_equal(mates(plan), mates(day))
        if epoch < 5:
            fresh.append(mates(plan_for(reports, plan, stability=0)))
    assert (np.array(fresh) != mates(day)).any()


def test_a_lasting_gain_too_small_to_count_at_once_is_taken_in_time(day):
    drop = DROP.drifted(60)
    plans = [day]
    for epoch in range(25):
        plans.append(plan_for(drop.reports(noise_db=2, seed=epoch), plans[-1]))
    assert np.array_equal(mates(plans[1]), mates(day))
    assert share_of_fresh(drop, plans[-1]) > share_of_fresh(drop, plans[1]) + 0.01


def test_the_same_noisy_reports_again_are_no_proof(day):
    reports, plan = DROP.reports(noise_db=3, seed=1), day
    for _ in range(20):
        plan = plan_for(reports, plan)
    assert np.array_equal(mates(plan), mates(day))


@pytest.mark.parametrize("with_memory", [True, False])
def test_it_follows_hot_spots_that_move_elsewhere(day, with_memory):
    drop, plan = DROP.hot_spots_moved(), day
    assert share_of_fresh(drop, plan_for(drop.reports(), day, stability=1000)) < 0.96
    for epoch in range(8):
        labels = {name: getattr(plan, name) for name in ("station_labels", "user_labels", "epoch")}
        previous = plan if with_memory else SimpleNamespace(**labels)
        plan = plan_for(drop.reports(noise_db=2, seed=epoch), previous)
    assert share_of_fresh(drop, plan) > 0.96


def test_stations_keep_their_clusters_through_a_quiet_night(day):
    night = DROP.reports().toarray()
    night[:, 4:] = 0
    assert (~night.any(axis=1)).sum() > 20
    plan = day
    for _ in range(20):
        plan = plan_for(night, plan)
    assert (mates(plan).sum(axis=1) > 1).mean() > 0.9
    assert share_of_fresh(DROP, plan_for(DROP.reports(), plan)) > 0.96


def test_one_loud_user_does_not_join_two_far_cells(day):
    apart = np.linalg.norm(DROP.station_xy[:, None] - DROP.station_xy, axis=2)
    far = list(np.unravel_index(apart.argmax(), apart.shape))
    reports = DROP.reports().toarray()
    reports[:, 0] = 0
    reports[far, 0] = 1e6 * reports.max()
    plan = day
    for _ in range(15):
        plan = plan_for(reports, plan)
    assert np.array_equal(mates(plan), mates(day))
    assert not mates(plan_for(reports))[tuple(far)]


@brief
@given(weights=matrices(), cap=st.integers(1, 5), seed=st.integers(0, 99))
def test_any_previous_plan_and_memory_give_a_valid_plan(weights, cap, seed):
    rng = np.random.default_rng(seed)
    stations, users = weights.shape
    previous = SimpleNamespace(
        station_labels=rng.integers(-1, 6, stations),
        user_labels=rng.integers(-1, 8, users),
        epoch=seed,
        algorithm="throughput",
        memory=rng.integers(-1, 3, (stations, rng.choice([4, 7, 11, 15, 21]))).astype(float),
    )
    previous.memory[:, :3] = np.nan
    previous.memory[rng.random(stations) < 0.2] = np.nan
    for _ in range(2):
        plan = previous = plan_for(weights, previous, max_stations=cap, noise_floor=None)
        groups = plan.station_groups
        assert np.bincount(groups[groups >= 0]).max(initial=0) <= cap
        assert (groups[weights.any(axis=1)] >= 0).all()
        assert np.array_equal(plan.user_labels >= 0, weights.any(axis=0))
        assert np.isfinite(plan.sum_interference)
        weights = weights * (rng.random(weights.shape) < 0.7)
