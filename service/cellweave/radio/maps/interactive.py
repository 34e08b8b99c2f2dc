"""Positions for the dashboard's map, which is redrawn as reports arrive and can be clicked.

Unlike on a plot, every station has to be drawn, apart from the others, and has to stay put when
the sample of users changes. So the stations are settled here, before `estimate_positions` runs.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.spatial import KDTree

from cellweave.radio.maps.coordinates import GOLDEN_ANGLE_RAD, Points, Position, in_metres, known
from cellweave.radio.maps.estimate import MapPositions, estimate_positions
from cellweave.radio.maps.similarity import similarity_layout

_MIN_REUSED_SHARE = 0.75  # A similarity layout that covers fewer of the heard stations is redone.
_MAX_HOPS = 8


class InteractiveMap(NamedTuple):
    """Positions, and the state to pass to the next redraw."""

    positions: MapPositions
    similarity_xy: Points  # (stations, 2), before overlaps are removed; all NaN if to scale
    recomputed: bool  # The similarity layout is new, not the previous one extended.


def interactive_map(
    weights: csc_array,
    stations: Sequence[Position],
    users: Mapping[str, Position],
    previous_xy: Points,
) -> InteractiveMap:
    """A map in metres if at least half of the stations have positions, else a similarity layout.

    Args:
        weights: (stations, users), linear power.
        stations: each station's reported position, in row order.
        users: each user's reported position by id, in column order.
        previous_xy: (stations, 2), the last redraw's `similarity_xy`; NaN for new stations.
    """
    station_xy, user_xy = in_metres(stations, users.values())
    to_scale = bool(2 * known(station_xy).sum() >= max(len(stations), 1))
    estimated_stations = ~known(station_xy) | (not to_scale)
    recomputed = False
    if not to_scale:
        user_xy[:] = np.nan
        station_xy, recomputed = _reuse_or_recompute(weights, previous_xy)
    _fill_from_neighbours(station_xy, weights)
    similarity_xy = np.full_like(station_xy, np.nan) if to_scale else station_xy.copy()

    spacing = _site_spacing(station_xy)
    _line_up_unknown(station_xy, spacing)
    _separate_sectors(station_xy, spacing)
    positions = estimate_positions(weights, station_xy, user_xy)
    estimated = positions.estimated_users
    positions.user_xy[estimated] += _jitter(users, spacing)[estimated]
    positions = positions._replace(estimated_stations=estimated_stations, to_scale=to_scale)
    return InteractiveMap(positions, similarity_xy, recomputed)


def _reuse_or_recompute(weights: csc_array, previous_xy: Points) -> tuple[Points, bool]:
    """The stations' similarity layout, and whether it had to be recomputed."""
    heard = np.unique(weights.indices)
    if known(previous_xy[heard]).sum() >= _MIN_REUSED_SHARE * len(heard):
        return previous_xy.copy(), False
    station_xy = np.full_like(previous_xy, np.nan)
    station_xy[heard] = similarity_layout(weights[heard].tocsc())
    return station_xy, True


def _fill_from_neighbours(station_xy: Points, weights: csc_array) -> None:
    """In place: move each unknown station to the mean of those that share users with it."""
    links = csc_array((np.ones(weights.nnz), weights.indices, weights.indptr), weights.shape)
    for _ in range(_MAX_HOPS):
        located = known(station_xy)
        if located.all():
            return
        sums = links @ (links.T @ np.column_stack([np.nan_to_num(station_xy), located]))
        reached = ~located & (sums[:, 2] > 0)
        station_xy[reached] = sums[reached, :2] / sums[reached, 2:]


def _site_spacing(station_xy: Points) -> float:
    """The median distance from a site to its nearest neighbour."""
    sites = np.unique(station_xy[known(station_xy)], axis=0)
    if len(sites) < 2:
        return 100.0
    return max(float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1])), 1e-6)


def _line_up_unknown(station_xy: Points, spacing: float) -> None:
    """In place: put the stations that are still unknown in rows below the map."""
    located = known(station_xy)
    sites = station_xy[located] if located.any() else np.zeros((1, 2))
    left, bottom = sites.min(axis=0)
    across = max(np.ptp(sites[:, 0]) // (2 * spacing), np.ceil(np.sqrt(len(station_xy))), 1)
    row, column = np.divmod(np.arange((~located).sum()), across)
    station_xy[~located] = np.column_stack([column, -row - 2]) * 2 * spacing + [left, bottom]


def _separate_sectors(station_xy: Points, spacing: float) -> None:
    """In place: move co-located stations onto a small ring around their site."""
    _, site, counts = np.unique(station_xy, axis=0, return_inverse=True, return_counts=True)
    site = site.ravel()
    order = np.argsort(site, kind="stable")
    rank = np.empty(len(site))
    rank[order] = np.arange(len(site)) - (counts.cumsum() - counts)[site[order]]
    shared = counts[site] > 1
    station_xy[shared] += 0.15 * spacing * _unit_vectors(2 * np.pi * rank / counts[site])[shared]


def _jitter(users: Mapping[str, Position], spacing: float) -> Points:
    """(users, 2): offsets that separate users with equal signals, and depend only on the id."""
    seed = np.array([zlib.crc32(user.encode()) for user in users], dtype=np.float64)
    return _unit_vectors(seed * GOLDEN_ANGLE_RAD) * (spacing * (0.1 + seed % 97 / 400))[:, None]


def _unit_vectors(angles_rad: NDArray[np.float64]) -> Points:
    return np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
