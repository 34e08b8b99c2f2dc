"""Steps: their values against plain ones, and large networks, where few can be sought an epoch."""

import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from cellweave import solve
from cellweave.clustering.driver import OBJECTIVES
from cellweave.clustering.links import read_links
from cellweave.clustering.live.changes import changed_share, sketch_of
from cellweave.clustering.live.seeking import sought
from cellweave.clustering.live.steps import Steps
from cellweave.clustering.live.trying import Values, try_steps
from cellweave.clustering.metrics import edge_percentile, evaluate
from cellweave.clustering.options import Options
from cellweave.clustering.search import work
from cellweave.clustering.search.clusters import connected_parts, regrouped
from cellweave.clustering.solution import Partition
from cellweave.radio.drops import cell_free
from cellweave.radio.scenario import Scenario
from tests.clustering.plain import brief, matrices

TOWN = Scenario.random(400, 3000, seed=3, side_m=1400, nearest=9)
searches = pytest.mark.parametrize("algorithm", ["refined", "throughput"])


@pytest.fixture(autouse=True, scope="module")
def large():
    """Small networks get the least work a link, as large ones do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(work, "_WORK", 0)
        patch.setattr(work, "_WORK_A_PAIR", 0)
        yield


def walks(epochs, step_m=4.2):
    """Reports, of which a tenth change each epoch."""
    town, rng = TOWN, np.random.default_rng(0)
    for _ in range(epochs):
        yield town.weights()
        moved = town.moved(step_m)
        walkers = rng.random(3000) < 0.1
        town = replace(moved, user_xy=np.where(walkers[:, None], moved.user_xy, town.user_xy))


def follow(reports, plan=None, **options):
    return [plan := solve(weights, previous=plan, **options) for weights in reports]


def count_parts(weights, labels):
    shares = (weights @ weights.T > 0) & (labels[:, None] == labels)
    return connected_components(shares[labels >= 0][:, labels >= 0])[0]


def test_the_sketch_counts_changed_signals_at_any_scale():
    first, second = walks(2)
    sketch, links = sketch_of(read_links(first)), read_links(second)
    changes = changed_share(links, sketch_of(links), sketch) * np.diff(links.by_station.start)
    assert changes.sum() == pytest.approx((first != second).nnz, rel=0.25)
    assert not changed_share(links, sketch_of(read_links(first * 1e-9)), sketch).any()


@searches
def test_a_step_is_worth_what_the_whole_plan_gains_and_leaves_the_state_alone(algorithm):
    weights = cell_free(60, 500, seed=1).reports()
    dph, options = (
        solve(weights, algorithm="dph"),
        Options(None, 8, None, algorithm, False, 0, None),
    )
    objective = OBJECTIVES[algorithm](read_links(weights), dph, options, None)
    plan = objective.repaired(Partition(dph.station_groups, dph.user_labels))
    (graph, stations, _), state = objective.layout, objective.loaded(plan, 0)
    energy, goal = objective.live_search(dph)
    rng = np.random.default_rng(0)

    def worth(labels):
        """From a state that is loaded afresh. Outside kernels, fields need a record array."""
        loaded = objective.loaded(labels, 0)
        records = {name: getattr(loaded, name).view(np.recarray) for name in ("totals", "users")}
        return energy.worth(loaded._replace(**records))

    found, _ = sought(
        objective, [state], (energy, goal), 1e7, np.ones(60), np.ones(60, bool), 250, rng
    )
    steps = found.from_plan(state.labels)
    values, state.stations["is_free"] = Values.empty(len(steps.gain)), True
    try_steps(graph, energy, state, goal, steps.start, steps.station, steps.label, values, -1)
    assert np.array_equal(state.labels, state.loaded)
    assert len(steps.gain) >= 3
    for step in range(len(steps.gain)):
        labels, own = plan.stations.copy(), steps.step == step
        labels[stations[steps.station[own]]] = 100 + steps.label[own]
        after = objective.repaired(Partition(labels, plan.users))
        gain = worth(after) - worth(plan)
        assert values.gain[step] == pytest.approx(gain) and gain > 0
        old, new = (each.stations[:, None] == each.users for each in (plan, after))
        assert 1 <= values.changed[step] / (old != new).any(axis=0).sum() < 1.1


def test_candidates_survive_memory_and_go_when_their_clusters_change():
    steps = Steps.of(*np.array([[7, 7, 7, 9, 9, 9], [0, 1, 2, 2, 3, 4], [5, 6, 6, 1, 1, 1]]))
    steps = steps._replace(gain=np.array([0.3, 0.1]), epochs=np.array([2.0, 1.0]))
    for ours, read in zip(steps, Steps.unpacked(steps.packed(5, 2)), strict=True):
        assert np.array_equal(ours, read)
    assert Steps.unpacked(steps.packed(5, 1)).gain.tolist() == [0.3]
    assert steps.then(steps._replace(gain=np.zeros(2))).gain.tolist() == [0.3, 0.1]
    assert steps.from_plan(np.array([0, 0, 2, 3, 3])).gain.tolist() == [0.3, 0.1]
    assert steps.from_plan(np.array([0, 0, 2, 2, 4])).gain.tolist() == [0.1]
    assert steps.from_plan(np.array([0, 1, 2, 3, 3])).station.tolist() == [1, 2, 2, 3, 4]


@pytest.mark.parametrize(
    "options",
    [{}, {"switch_off": True}, {"groups": TOWN.station_xy[:, 0] // 500}, {"max_stations": 3}],
    ids=["default", "switch_off", "groups", "cap"],
)
def test_refined_keeps_its_guarantees_in_steps(options):
    reports = list(walks(8))
    for weights, plan in zip(reports, follow(reports, **options), strict=True):
        dph, labels = solve(weights, algorithm="dph", **options), plan.station_labels
        dense = weights.toarray()
        assert np.bincount(labels[labels >= 0]).max() <= options.get("max_stations", 8)
        assert plan.cluster_count >= min(dph.cluster_count, 75)
        assert plan.sum_interference == evaluate(weights, labels, plan.user_labels).sum_interference
        offers = (labels == np.arange(plan.cluster_count)[:, None]) @ dense
        assert np.allclose(offers[plan.user_labels, np.arange(3000)], offers.max(axis=0), 1e-9, 0)
        if "switch_off" not in options:
            assert count_parts(dense, labels) == plan.cluster_count
        if "groups" in options:
            pairs = set(zip(labels[labels >= 0], options["groups"][labels >= 0], strict=True))
            assert len(pairs) == plan.cluster_count


def test_refined_stays_ahead_of_dph_with_walkers():
    plans = follow(walks(20))
    assert np.mean([plan.sum_interference / plan.baseline.sum_interference for plan in plans]) < 1
    assert plans[-1].mean_rate > 0.99 * plans[-1].baseline.mean_rate


@searches
def test_a_change_in_one_district_is_followed_there_and_the_plan_settles(algorithm):
    is_near = (TOWN.user_xy < 450).all(axis=1, keepdims=True)
    crowd = np.where(is_near, TOWN.user_xy // 150 * 150 + TOWN.user_xy % 150 / 4, TOWN.user_xy)
    reports = [TOWN.weights(), replace(TOWN, user_xy=crowd).weights()]
    plans = follow(reports + [reports[-1]] * 19, algorithm=algorithm)
    moved = regrouped(plans[0].station_labels, plans[-1].station_labels)
    far = moved[(TOWN.station_xy > 900).any(axis=1)].mean()
    assert moved[(TOWN.station_xy < 450).all(axis=1)].mean() > 3 * far
    assert far == 0 or algorithm == "refined"  # That may found a far cluster, to keep its count.
    assert not plans[1].is_settled and plans[-1].is_settled
    assert np.array_equal(plans[-2].station_labels, plans[-1].station_labels)


@searches
@pytest.mark.parametrize("is_told", [False, True])
def test_a_higher_cap_takes_effect_at_once(algorithm, is_told):
    weights = TOWN.weights()
    plan = solve(weights, 80, 5, algorithm=algorithm)
    previous = SimpleNamespace(**vars(plan), settings_changed=is_told)
    after, fresh = (
        solve(weights, 80, 9, algorithm=algorithm, previous=each) for each in (previous, None)
    )
    assert np.array_equal(after.station_labels, fresh.station_labels)


def test_the_slightest_change_is_a_patch_too():
    weights = TOWN.weights()
    plan = solve(weights, algorithm="throughput")
    weights.data[0] *= 1 + 1e-6
    after = solve(weights, algorithm="throughput", previous=plan)
    assert np.array_equal(after.station_labels, plan.station_labels)


@searches
def test_steps_do_not_depend_on_the_cores(algorithm, monkeypatch):
    reports, results = list(walks(3, 30)), set()
    for cores in (1, 4):
        monkeypatch.setattr(os, "cpu_count", lambda cores=cores: cores)
        plan = follow(reports, algorithm=algorithm)[-1]
        results.add((plan.station_labels.tobytes(), plan.memory.tobytes()))
    assert len(results) == 1


@brief
@given(
    weights=matrices(),
    seed=st.integers(0, 99),
    options=st.sampled_from(
        [{"algorithm": "throughput"}, {}, {"switch_off": True}, {"max_interference": 2.0}]
    ),
)
def test_any_network_gets_a_valid_plan_from_steps(weights, seed, options):
    rng, plan = np.random.default_rng(seed), None
    for _ in range(4):
        heard = weights * (rng.random(weights.shape) < 0.8)
        plan = solve(heard, max_stations=3, previous=plan, **options)
        groups = plan.station_groups
        assert np.bincount(groups[groups >= 0]).max(initial=0) <= 3
        assert np.array_equal(plan.user_labels >= 0, heard.any(axis=0))
        assert np.isfinite(plan.sum_interference)


@brief
@given(weights=matrices(), seed=st.integers(0, 99))
def test_connected_parts_equal_a_plain_count(weights, seed):
    labels = np.random.default_rng(seed).integers(-1, 3, len(weights))
    parts = connected_parts(read_links(weights).by_user, labels)
    expected = count_parts(1.0 * (weights > 0), labels) if (labels >= 0).any() else 0
    assert len(set(parts) - {-1}) == expected
    assert np.array_equal(labels[parts[parts >= 0]], labels[labels >= 0])


@pytest.mark.parametrize("size", [1, 2, 21, 500])
def test_the_edge_percentile_is_numpys(size):
    values = np.random.default_rng(size).normal(size=size)
    assert edge_percentile(values) == pytest.approx(np.percentile(values, 5))
