"""Missing positions, estimated from signals."""

import numpy as np
from scipy.sparse import csc_array

from cellweave.files.outputs.cluster_map import position_note
from cellweave.radio.maps.coordinates import as_reported
from cellweave.radio.maps.estimate import estimate_positions


def estimate(weights, stations, users, *, degrees=False):
    return estimate_positions(csc_array(weights), *as_reported(stations, users, degrees=degrees))


def test_known_positions_are_kept_and_the_rest_follow_the_signals():
    stations = [{"lat": -17, "lon": 179}, {"lat": -16, "lon": -179}, None]
    users = [{"lat": -17.5, "lon": 179.5}, None]
    found = estimate([[1.0, 1], [0, 1], [0, 0]], stations, users, degrees=True)
    np.testing.assert_array_equal(found.station_xy, [[179, -17], [181, -16], [np.nan, np.nan]])
    assert found.user_xy.tolist() == [[179.5, -17.5], [180, -16.5]]
    assert "1 of 3 stations have no place" in position_note(found)
    assert "1 of 2 users are placed by their signals" in position_note(found)


def test_a_user_lies_nearer_its_stronger_station_and_nowhere_if_it_hears_none():
    stations = [{"x": 0, "y": 0}, {"x": 10, "y": 0}, None]
    found = estimate([[1.0, 0, 0], [0.1, 1, 0], [5, 0, 0]], stations, [None] * 3)
    between, beside, deaf = found.user_xy
    assert 0 < between[0] < 5
    assert beside.tolist() == [10, 0]
    assert np.isnan(deaf).all()


def test_a_station_lies_among_its_users():
    found = estimate([[1.0, 1]], [None], [{"x": 0, "y": 0}, {"x": 10, "y": 4}])
    assert found.station_xy.tolist() == [[5, 2]]
    assert position_note(found) == "1 of 1 stations are placed by their signals."


def test_with_no_position_the_map_is_not_to_scale():
    found = estimate([[1.0], [1]], [None, None], [None], degrees=True)
    assert np.isfinite([*found.station_xy, *found.user_xy]).all()
    assert "Not to scale" in position_note(found)
