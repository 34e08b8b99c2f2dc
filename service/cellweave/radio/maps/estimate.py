"""Estimate the missing positions of stations and users from their signals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellweave.radio.maps.coordinates import Points, known
from cellweave.radio.maps.similarity import (
    STRONGEST,
    positive_links,
    signal_ranks,
    similarity_layout,
)

_CENTROID_EXPONENT = 0.4  # Below 1, or every user would sit on its strongest station.


class MapPositions(NamedTuple):
    """Where to draw each station and user. A point is NaN if nothing locates it."""

    station_xy: Points  # (stations, 2)
    user_xy: Points  # (users, 2)
    estimated_stations: NDArray[np.bool_]  # (stations,): the point comes from signals
    estimated_users: NDArray[np.bool_]  # (users,)
    to_scale: bool  # False for a similarity layout, which has no unit


def estimate_positions(weights: Any, station_xy: Points, user_xy: Points) -> MapPositions:
    """Keep the known points and estimate the rest. The arguments are not modified.

    A user goes to the weighted centroid of its stations, and then a station to that of its users.
    If no point at all is known, the stations first get a similarity layout.

    Args:
        weights: sparse (stations, users), linear power.
        station_xy: (stations, 2) in any plane coordinates; NaN where unknown.
        user_xy: (users, 2), likewise.
    """
    missing_stations, missing_users = ~known(station_xy), ~known(user_xy)
    to_scale = not (missing_stations.all() and missing_users.all())
    station_xy = station_xy.copy() if to_scale else similarity_layout(weights)
    user_xy = user_xy.copy()
    for xy, links, anchor_xy in ((user_xy, weights, station_xy), (station_xy, weights.T, user_xy)):
        if (missing := np.flatnonzero(~known(xy))).size:
            xy[missing] = _weighted_centroids(links[:, missing], anchor_xy)
    estimated = missing_stations & known(station_xy), missing_users & known(user_xy)
    return MapPositions(station_xy, user_xy, *estimated, to_scale)


def _weighted_centroids(weights: Any, anchor_xy: Points) -> Points:
    """(n, 2) from weights (anchors, n): the centroid of each column's strongest known anchors."""
    links = positive_links(weights)
    count = links.shape[1]
    usable = known(anchor_xy)[links.row]
    anchor, column, weight = links.row[usable], links.col[usable], links.data[usable]
    strongest = np.zeros(count)
    np.maximum.at(strongest, column, weight)
    pull = (weight / strongest[column]) ** _CENTROID_EXPONENT
    pull *= signal_ranks(column, weight) < STRONGEST
    total = np.bincount(column, pull, count)
    total = np.where(total > 0, total, np.nan)
    sums = [np.bincount(column, pull * axis[anchor], count) for axis in anchor_xy.T]
    return np.column_stack(sums) / total[:, None]
