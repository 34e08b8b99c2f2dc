"""What `solve` accepts, and how it refuses the rest."""

import numpy as np
import pytest
from scipy import sparse

from cellweave import solve
from cellweave.clustering import ALGORITHMS
from cellweave.model.algorithms import REGISTRY
from cellweave.radio.scenario import Scenario

WEIGHTS = np.array([[4, 3, 0, 0], [2, 5, 1, 0], [0, 1, 6, 2], [0, 0, 3, 7]])
FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    lambda weights: weights.astype(np.float32),
    sparse.csr_matrix,
    *(getattr(sparse, f"{name}_array") for name in ("csc", "coo", "lil", "dok", "bsr", "dia")),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_matrix_form_gives_the_same_plan(form):
    plan = solve(form(WEIGHTS), 2)
    assert plan.station_labels.tolist() == plan.user_labels.tolist() == [0, 0, 1, 1]
    assert plan.sum_interference == pytest.approx(2 / 14 + 2 / 18)


@pytest.mark.parametrize("dtype", [np.float64, np.int32])
def test_duplicates_add_up_and_stored_zeros_are_not_heard(dtype):
    parts = (np.array([1, 2, 3, 0, 5], dtype), np.array([1, 0, 1, 2, 0]), np.array([0, 3, 5]))
    untidy = sparse.csc_array(tuple(part.copy() for part in parts), shape=(3, 2))

    plan = solve(untidy, 2)

    assert plan.station_labels.tolist() == [0, 1, -1]
    assert plan.sum_interference == pytest.approx(2 / 5 + 2 / 4)
    assert all(map(np.array_equal, (untidy.data, untidy.indices, untidy.indptr), parts))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_input_is_never_changed(algorithm):
    weights = Scenario.random(40, 90, seed=0).weights()
    before = weights.copy()
    solve(weights, algorithm=algorithm, switch_off="switch_off" not in REGISTRY[algorithm].refuses)
    assert np.array_equal(weights.data, before.data)
    assert np.array_equal(weights.indices, before.indices)


def test_weights_too_weak_to_compute_with_are_dropped_and_counted():
    plan = solve([[1e300, 0], [1e299, 5e-324]], 1)
    assert plan.user_labels.tolist() == [0, -1]
    assert "count as not heard: 1" in plan.warnings[0]


def test_the_default_count_follows_the_cap_and_the_heard_stations():
    weights = np.vstack([np.eye(33) + 0.1, np.zeros((20, 33))])
    assert solve(weights).station_groups.max() + 1 == 7
    assert solve(weights, max_stations=4).station_groups.max() + 1 == 13
    assert solve(weights, clusters=1).cluster_count == 1


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([[1, np.nan]], r"weights\[0, 1\] is NaN"),
        ([[1], [np.inf]], r"weights\[1, 0\] is infinite"),
        (sparse.csr_array([[0, -70.0]]), "negative .* not decibels"),
        ([1, 2], "stations × users"),
        ([[1, 2], [3]], "one length"),
        ([["1"]], "real numbers"),
        ([[1j]], "real numbers"),
    ],
)
def test_bad_weights_are_refused_by_cause(weights, cause):
    with pytest.raises(ValueError, match=cause):
        solve(weights)


@pytest.mark.parametrize(
    "options",
    [
        {"clusters": 0},
        {"clusters": 2.5},
        {"max_stations": True},
        {"max_interference": -1},
        {"clusters": 2, "max_interference": 1},
        {"algorithm": "metis"},
        {"min_preference": 1.5},
        {"noise_floor": np.nan},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=".*".join(options)):
        solve(WEIGHTS, **options)
