"""Maps made from signals alone."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import block_diag, csc_array
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist

from cellweave.radio.maps.estimate import estimate_positions
from cellweave.radio.maps.similarity import similarity_layout
from cellweave.radio.scenario import Scenario


def user_layout(weights, station_xy):
    return estimate_positions(weights, station_xy, np.full((weights.shape[1], 2), np.nan)).user_xy


@pytest.mark.parametrize("seed", range(3))
def test_the_true_map_is_recovered_up_to_rotation_and_scale(seed):
    scenario = Scenario.random(200, 2000, seed=seed)
    xy = similarity_layout(scenario.weights())
    assert procrustes(scenario.station_xy, xy)[2] < 0.1
    assert procrustes(scenario.user_xy, user_layout(scenario.weights(), xy))[2] < 0.1
    assert np.array_equal(xy, similarity_layout(scenario.weights().tocsr()))


def test_disconnected_parts_and_unheard_stations_do_not_overlap():
    town = Scenario.random(30, 300, seed=0, side_m=300).weights()
    blocks = [np.ones((2, 1)), town, np.ones((3, 2)), town, np.zeros((20, 1))]
    xy = similarity_layout(block_diag(blocks))
    parts = np.split(xy, np.cumsum([block.shape[0] for block in blocks])[:-1])
    for one, other in combinations(parts, 2):
        assert (one.min(0) > other.max(0)).any() or (other.min(0) > one.max(0)).any()
    assert pdist(xy).min() > 0.1


@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (1, 0), (5, 0), (1, 1), (2, 1), (40, 3)])
@pytest.mark.parametrize("weight", [0.0, 1e-300, 1e300])
def test_stations_that_nothing_tells_apart_get_positions_of_their_own(shape, weight):
    weights = csc_array(np.full(shape, weight))
    xy = similarity_layout(weights)
    assert np.isfinite(xy).all()
    assert len(np.unique(xy, axis=0)) == shape[0]
    assert np.isfinite(user_layout(weights, xy)).all(axis=1).sum() == (
        shape[1] if weight and shape[0] else 0
    )
