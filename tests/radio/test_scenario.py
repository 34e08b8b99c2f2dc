"""Path loss and walking users."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cellweave.radio.pathloss import PathLoss
from cellweave.radio.scenario import Scenario


def test_path_loss_is_flat_near_the_mast_and_ends_at_its_range():
    users = [[0, 0], [0.5, 0], [6, 8], [200, 0], [200.1, 0]]
    for nearest in (None, 3):
        weights = PathLoss().weights([[0, 0]], users, nearest)
        np.testing.assert_allclose(weights.toarray(), [[1, 1, 1e-4, 200.0**-4, 0]])
        assert weights.nnz == 4


@pytest.mark.parametrize("nearest", [None, 1, 4])
def test_sparse_weights_match_the_dense_formula(nearest):
    scenario = Scenario.random(40, 90, seed=1, nearest=nearest, path_loss=PathLoss(3, 20, 250))
    distance = cdist(scenario.station_xy, scenario.user_xy)
    heard = (distance <= 250) & (distance.argsort(axis=0).argsort(axis=0) < (nearest or 40))
    np.testing.assert_allclose(scenario.weights().toarray(), heard / np.maximum(distance, 20) ** 3)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_a_scenario_may_be_empty(shape):
    assert Scenario.random(*shape, seed=0).moved(1).weights().shape == shape


def test_a_seed_fixes_the_walk():
    a, b, other = (Scenario.random(3, 9, seed=seed).moved(5).moved(5) for seed in (1, 1, 2))
    assert np.array_equal(a.user_xy, b.user_xy)
    assert not np.array_equal(a.user_xy, other.user_xy)


def test_users_walk_the_distance_and_mostly_keep_their_heading():
    start = walked = Scenario.random(1, 500, seed=2, side_m=1e7)
    np.testing.assert_allclose(np.linalg.norm(start.moved(4).user_xy - start.user_xy, axis=1), 4)
    for _ in range(10):
        walked = walked.moved(4)
    assert 36 < np.linalg.norm(walked.user_xy - start.user_xy, axis=1).mean() < 39.9


def test_users_reflect_at_the_edges_and_stay_spread_out():
    scenario = Scenario.random(1, 2000, seed=3, side_m=50)
    for _ in range(100):
        before, scenario = scenario, scenario.moved(4)
        assert np.linalg.norm(scenario.user_xy - before.user_xy, axis=1).max() < 4.001
    counts, _ = np.histogram(scenario.user_xy, bins=5, range=(0, 50))
    assert counts.sum() == 4000
    assert counts.min() > 700


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: PathLoss(exponent=0), "exponent"),
        (lambda: PathLoss(min_distance_m=300), "min_distance_m"),
        (lambda: PathLoss().weights([[0, np.nan]], [[0, 0]]), "station_xy"),
        (lambda: Scenario.random(1, 1, seed=0, nearest=0).weights(), "nearest"),
        (lambda: Scenario.random(1, 1, seed=0).moved(-1), "distance_m"),
    ],
)
def test_bad_parameters_are_refused_by_name(make, name):
    with pytest.raises(ValueError, match=name):
        make()
