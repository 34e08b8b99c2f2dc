"""The guarantees that every algorithm keeps."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from cellweave import solve
from cellweave.clustering import ALGORITHMS
from cellweave.model.algorithms import REGISTRY
from cellweave.radio.scenario import Scenario
from tests.clustering.plain import matrices, plain_ratios, seeded

pytestmark = [pytest.mark.parametrize("algorithm", ALGORITHMS), pytest.mark.filterwarnings("error")]

GRAPHS = {
    "empty": np.zeros((0, 0)),
    "no users": np.zeros((3, 0)),
    "no stations": np.zeros((0, 3)),
    "silent": np.zeros((2, 3)),
    "one link": np.ones((1, 1)),
    "one station": np.array([[1.0, 2, 0, 3]]),
    "one user": np.array([[1.0], [2], [0], [3]]),
    "all equal": np.ones((6, 7)),
    "disconnected": block_diag(np.ones((2, 3)), np.ones((3, 2)), [[5]], [[0]]),
    "chain": np.eye(12) + np.eye(12, k=1),
    "extreme": np.array([[1e100, 1e-100, 0, 0], [0, 1e-100, 1e100, 0], [0, 0, 1e100, 1e-100]]),
    "more users": Scenario.random(30, 80, seed=1).weights().toarray(),
    "more stations": Scenario.random(60, 25, seed=2).weights().toarray(),
}
OPTIONS = [
    {},
    {"clusters": 1},
    {"clusters": 1, "max_stations": 2},
    {"clusters": 4, "max_stations": 3, "switch_off": True},
    {"clusters": 500},
    {"max_stations": 1},
    {"max_interference": 0.2, "max_stations": 5},
]
options = st.fixed_dictionaries(
    {
        "clusters": st.integers(1, 8),
        "max_stations": st.none() | st.integers(1, 5),
        "switch_off": st.booleans(),
        "min_preference": st.sampled_from([0, 0.5, 1]),
    }
)


def honoured(algorithm, options):
    """The options that the algorithm takes, and a short search: no guarantee needs a long one."""
    return {"effort": 0.2} | {
        name: value for name, value in options.items() if name not in REGISTRY[algorithm].refuses
    }


def check_guarantees(weights, algorithm, options):
    options = honoured(algorithm, options)
    plan = solve(weights, algorithm=algorithm, **options)
    stations, users, groups = plan.station_labels, plan.user_labels, plan.station_groups
    active = list(range(plan.cluster_count))

    assert list(dict.fromkeys(stations[stations >= 0])) == active
    assert sorted(set(users[users >= 0])) == active
    assert np.array_equal(users >= 0, weights.any(axis=0))
    assert all(weights[stations == users[u], u].any() for u in np.flatnonzero(users >= 0))

    assert np.array_equal(groups >= 0, weights.any(axis=1) & ~plan.switched_off)
    assert np.array_equal(stations, np.where(groups < len(active), groups, -1))
    has_count = options.keys() & {"clusters", "max_interference"}
    cap = options.get("max_stations") or (len(weights) if has_count else 8)
    assert np.bincount(groups[groups >= 0]).max(initial=0) <= cap

    assert np.isfinite([plan.sum_interference, plan.mean_rate, plan.edge_sinr_db]).all()
    ratios = list(plain_ratios(weights, stations, users).values())
    np.testing.assert_allclose(plan.cluster_interference, ratios, rtol=1e-12)
    assert plan.sum_interference == pytest.approx(sum(ratios))
    if weights.any() and options.get("clusters", len(active)) != len(active):
        assert any("clusters" in warning for warning in plan.warnings)


@pytest.mark.parametrize("graph", GRAPHS)
def test_guarantees_hold_on_small_graphs(algorithm, graph):
    for chosen in OPTIONS:
        check_guarantees(GRAPHS[graph], algorithm, chosen)


@seeded
@given(weights=matrices(), options=options)
def test_guarantees_hold_on_random_inputs(algorithm, weights, options):
    check_guarantees(weights, algorithm, options)


@seeded
@given(weights=matrices(), options=options, scale=st.sampled_from([0.1, 3e-9, 7e150, 3e-190]))
def test_scaling_all_weights_changes_nothing(algorithm, weights, options, scale):
    options = honoured(algorithm, options)
    plan = solve(weights, algorithm=algorithm, **options)
    scaled = solve(weights * scale, algorithm=algorithm, **options)

    assert np.array_equal(scaled.station_groups, plan.station_groups)
    assert np.array_equal(scaled.user_labels, plan.user_labels)
    assert scaled.sum_interference == pytest.approx(plan.sum_interference)
    assert scaled.mean_rate == pytest.approx(plan.mean_rate)


def test_disconnected_parts_are_never_merged(algorithm):
    plan = solve(GRAPHS["disconnected"], 1, algorithm=algorithm)

    assert plan.station_labels.tolist() == [0, 0, 1, 1, 1, 2, -1]
    assert plan.user_labels.tolist() == [0, 0, 0, 1, 1, 2, -1]
    for cause in ("disconnected", "nobody hears", "hear no station"):
        assert cause in " ".join(plan.warnings)


def test_planted_clusters_are_found(algorithm):
    rng = np.random.default_rng(0)
    stations, users = np.arange(16) % 4, np.arange(40) % 4
    weights = rng.uniform(1, 2, (16, 40)) * np.where(stations[:, None] == users, 1, 0.01)

    plan = solve(weights, 4, algorithm=algorithm)

    assert np.array_equal(plan.station_labels, stations)
    assert np.array_equal(plan.user_labels, users)
    assert plan.warnings == ()


def test_threads_solving_at_once_agree(algorithm):
    weights = Scenario.random(100, 400, seed=3).weights()
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda _: solve(weights, algorithm=algorithm, effort=0.3), range(8)))
    assert len({plan.user_labels.tobytes() for plan in plans}) == 1
