"""`refined` against `dph`: the guarantees of a fresh solve, and how live plans behave."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from cellweave import solve
from cellweave.clustering.metrics import new_link_share
from cellweave.radio.drops import cell_free, urban_macro
from cellweave.radio.scenario import Scenario
from tests.clustering.plain import matrices, seeded

options = st.fixed_dictionaries(
    {"max_stations": st.integers(1, 6), "noise_floor": st.sampled_from([None, 0, 0.5])}
).flatmap(
    lambda rest: st.sampled_from(
        [rest, *({"clusters": m, **rest} for m in (1, 2, 3, 5)), {"max_interference": 1, **rest}]
    )
)


def check_shape(weights, plan, cap):
    for label in range(plan.cluster_count):
        heard = (weights[plan.station_labels == label] > 0).astype(float)
        assert len(heard) <= cap
        assert connected_components(heard @ heard.T)[0] == 1


def check_users_are_on_their_best(weights, plan):
    """Or Phase 2 would undo the plan at their next report."""
    groups = plan.station_groups
    offers = np.array([weights[groups == label].sum(axis=0) for label in range(groups.max() + 1)])
    for user in np.flatnonzero(plan.user_labels >= 0):
        assert offers[plan.user_labels[user], user] >= offers[:, user].max() * (1 - 1e-9)


def check_against_dph(weights, **options):
    plan, dph = solve(weights, **options), solve(weights, algorithm="dph", **options)
    assert plan.algorithm == "refined"
    assert plan.baseline.sum_interference == dph.sum_interference
    assert plan.sum_interference <= dph.sum_interference
    assert plan.mean_rate >= dph.mean_rate - 1e-10
    assert plan.edge_sinr_db >= dph.edge_sinr_db - 0.1
    heard = weights.any(axis=1).sum()
    asked = options.get("clusters", np.ceil(1.5 * heard / options["max_stations"]))
    if "max_interference" in options:
        asked = dph.cluster_count
    else:
        assert plan.cluster_count <= max(asked, dph.cluster_count)
    assert plan.cluster_count >= min(asked, dph.cluster_count)
    assert (plan.station_labels < 0).sum() <= (dph.station_labels < 0).sum()
    if not options.get("switch_off"):
        check_shape(weights, plan, options["max_stations"])
        check_users_are_on_their_best(weights, plan)
    return plan, dph


def churn(weights, plan, previous):
    return new_link_share(
        weights,
        plan.station_labels,
        plan.user_labels,
        previous.station_labels,
        previous.user_labels,
    )


@seeded
@given(weights=matrices(), options=options, switch_off=st.booleans())
def test_the_guarantees_hold_on_random_inputs(weights, options, switch_off):
    check_against_dph(weights, switch_off=switch_off, **options)


@pytest.mark.parametrize("switch_off", [False, True])
@pytest.mark.parametrize("users", [40, 300])
def test_it_clearly_beats_dph_within_the_guarantees(users, switch_off):
    ratios = []
    for seed in range(4):
        weights = Scenario.random(60, users, seed=seed, side_m=700).weights().toarray()
        plan, dph = check_against_dph(weights, max_stations=8, switch_off=switch_off, effort=0.2)
        ratios.append(plan.sum_interference / dph.sum_interference)
    assert np.exp(np.mean(np.log(ratios))) < 0.85


def test_weights_far_apart_do_not_mislead_the_running_sums():
    rng = np.random.default_rng(0)
    weights = 10 ** rng.uniform(-20, 0, (40, 60)) * (rng.random((40, 60)) < 0.2)
    plan, dph = check_against_dph(weights, clusters=20, max_stations=4, effort=0.2)
    assert plan.sum_interference < dph.sum_interference


def test_max_num_spends_the_gain_on_more_clusters():
    gained = 0
    for seed in range(4):
        weights = Scenario.random(50, 200, seed=seed).weights().toarray()
        plan, dph = check_against_dph(weights, max_interference=0.5, max_stations=12, effort=0.3)
        assert plan.sum_interference <= 0.5
        live = solve(weights, None, 12, max_interference=0.5, effort=0.3, previous=plan)
        assert live.cluster_count >= plan.cluster_count
        gained += plan.cluster_count - dph.cluster_count
    assert gained > 0


def test_no_effort_gives_the_plan_of_dph():
    weights = Scenario.random(40, 160, seed=1).weights()
    assert np.array_equal(
        solve(weights, effort=0).station_labels, solve(weights, algorithm="dph").station_labels
    )


@pytest.mark.parametrize("option", ["effort", "stability"])
@pytest.mark.parametrize("value", [-1, float("nan"), 1e9, "1"])
def test_a_bad_option_is_named(option, value):
    with pytest.raises(ValueError, match=option):
        solve([[1]], **{option: value})


def test_a_previous_plan_of_another_shape_is_named():
    with pytest.raises(ValueError, match=r"previous\.station_labels"):
        solve(np.ones((3, 2)), previous=solve(np.ones((2, 2))))


def test_stability_calms_a_walking_network():
    def mean_churn(stability):
        scenario, plan, shares = Scenario.random(80, 400, seed=5, side_m=650), None, []
        for _ in range(8):
            weights = scenario.weights()
            plan, previous = solve(weights, effort=0.2, stability=stability, previous=plan), plan
            check_shape(weights.toarray(), plan, 8)
            shares += [churn(weights, plan, previous)] if previous else []
            scenario = scenario.moved(4.2)
        return np.mean(shares)

    assert mean_churn(1) < 0.5 * mean_churn(0)


def test_a_still_network_improves_on_dph_and_never_worsens():
    weights = Scenario.random(100, 500, seed=6).weights()
    plans = [solve(weights, algorithm="dph")]
    for _ in range(8):
        plans.append(solve(weights, effort=0.2, previous=plans[-1]))
        assert plans[-1].sum_interference <= plans[-2].sum_interference
        assert plans[-1].mean_rate >= plans[0].mean_rate - 1e-10
    assert plans[-1].sum_interference < 0.9 * plans[0].sum_interference and plans[-1].is_settled


@pytest.mark.parametrize("changed", [{"clusters": 9}, {"clusters": 16}, {"max_stations": 5}])
def test_a_live_plan_follows_changed_settings(changed):
    weights = Scenario.random(60, 400, seed=7).weights().toarray()
    options = {"clusters": 12, "max_stations": 10, "effort": 0.2}
    previous = solve(weights, **options)
    options |= changed
    plan, dph = (
        solve(weights, previous=previous, **options),
        solve(weights, algorithm="dph", **options),
    )
    check_shape(weights, plan, options["max_stations"])
    assert plan.cluster_count in range(options["clusters"], dph.cluster_count + 1)


def test_a_live_plan_takes_in_new_stations_and_drops_silent_ones():
    weights = Scenario.random(60, 400, seed=8).weights().toarray()
    first, second = weights.copy(), weights.copy()
    first[:3] = second[3:6] = 0
    previous = solve(first, 12, 8, effort=0.2)
    plan = solve(second, 12, 8, effort=0.2, previous=previous)
    assert (plan.station_labels[:3] >= 0).all() and (plan.station_labels[3:6] == -1).all()
    assert plan.cluster_count == 12
    check_users_are_on_their_best(second, plan)
    assert churn(second, plan, previous) < churn(second, solve(second, 12, 8), previous)


def test_a_plan_that_no_longer_fits_gives_way_to_a_fresh_one():
    weights = Scenario.random(60, 300, seed=9).weights()
    stale = solve(Scenario.random(60, 300, seed=10).weights(), effort=0.2)
    plan = solve(weights, effort=0.2, previous=stale)
    assert plan.sum_interference <= plan.baseline.sum_interference


@seeded
@given(weights=matrices(), options=options, switch_off=st.booleans(), seed=st.integers(0, 99))
def test_any_previous_labels_give_a_valid_plan(weights, options, switch_off, seed):
    rng = np.random.default_rng(seed)
    stations, users = (rng.integers(-1, 5, size) for size in weights.shape)
    previous = SimpleNamespace(station_labels=stations, user_labels=users, epoch=seed)
    plan = solve(weights, previous=previous, switch_off=switch_off, **options)
    assert np.isfinite(plan.sum_interference)
    assert np.array_equal(plan.user_labels >= 0, weights.any(axis=0))
    if not switch_off:
        check_shape(weights, plan, options["max_stations"])
        check_users_are_on_their_best(weights, plan)


def noisy(drop, epochs, first=0):
    return [drop.reports(9, 2.0, seed).toarray() for seed in range(first, first + epochs)]


def follow(reports, plan=None, **options):
    plans = []
    for weights in reports:
        plans.append(plan := solve(weights, effort=0.1, previous=plan, **options))
    return plans


def changes(plans):
    """The number of epochs in which a station moved."""
    return sum((old.station_labels != new.station_labels).any() for old, new in pairwise(plans))


@pytest.mark.parametrize("make", [cell_free, urban_macro])
def test_noise_alone_hardly_moves_a_station(make):
    reports = noisy(make(seed=22), 30)
    plans = follow(reports)
    assert changes(plans[2:]) <= 2
    for weights, plan in zip(reports, plans, strict=True):
        check_shape(weights, plan, 8)
        check_users_are_on_their_best(weights, plan)
    ratios = [plan.sum_interference / plan.baseline.sum_interference for plan in plans]
    assert np.median(ratios) < 1


def test_under_noise_it_follows_the_hot_spots_and_settles_again():
    drop = cell_free(seed=23)
    before = follow(noisy(drop, 20))[-1]
    reports = noisy(drop.hot_spots_moved(), 30)
    plans = follow(reports, before)
    assert changes([before, *plans[:3]]) > 0
    assert np.median([p.sum_interference / p.baseline.sum_interference for p in plans[10:]]) < 1
    assert changes(plans[20:]) <= 2


def test_noise_does_not_keep_a_poor_plan():
    reports = noisy(cell_free(seed=24), 24)
    plan = follow(reports[:4])[-1]
    poor = solve(cell_free(seed=24).hot_spots_moved().reports(), effort=0.1)
    plan = replace(plan, station_labels=poor.station_labels, user_labels=poor.user_labels)
    plans = follow(reports[4:], plan)
    assert np.median([p.sum_interference / p.baseline.sum_interference for p in plans[3:]]) < 1
    assert np.mean([p.sum_interference / p.baseline.sum_interference for p in plans]) < 1


def test_under_noise_it_takes_in_a_new_station_and_follows_the_count():
    reports = noisy(cell_free(seed=25), 8)
    quietest = np.sum(reports, axis=(0, 2)).argmin()
    for weights in reports[:6]:
        weights[quietest] = 0
    plan = follow(reports[:6])[-1]
    plan.memory[quietest] = np.nan
    (plan,) = follow(reports[6:7], plan)
    assert plan.station_labels[quietest] >= 0
    assert follow(reports[7:], plan, clusters=22, max_stations=8)[0].cluster_count == 22


def test_under_noise_max_num_keeps_its_bound():
    for plan in follow(noisy(urban_macro(seed=26), 10), max_interference=0.5, max_stations=12):
        assert plan.sum_interference <= max(0.5, plan.baseline.sum_interference)
