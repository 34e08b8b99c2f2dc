"""Reported positions as points on a plane: arrays of shape (n, 2), with NaN rows where unknown."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellweave.radio.earth import EARTH_RADIUS_M

Points = NDArray[np.float64]
Position = Mapping[str, Any] | None
"""A position as the API gives it: `x` and `y` in metres, or `lat` and `lon` in degrees."""

GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))  # Its multiples spread evenly around a circle.

_MAX_COORDINATE_M = 1e9


def known(points: Points) -> NDArray[np.bool_]:
    """(n,): which of the points have coordinates."""
    return ~np.isnan(points[:, 0])


def as_reported(
    stations: Sequence[Position], users: Iterable[Position], *, degrees: bool
) -> tuple[Points, Points]:
    """Station and user points, unprojected: (x, y) in metres, or (longitude, latitude).

    Positions of the other kind count as unknown. Longitudes that span the date line are given
    from 0° to 360°, so that the network stays in one piece.
    """
    points = _points([*stations, *users], degrees=degrees)
    longitudes = points[known(points), 0]
    if degrees and longitudes.size and np.ptp(longitudes) > 180:
        points[:, 0] %= 360
    return points[: len(stations)], points[len(stations) :]


def in_metres(stations: Sequence[Position], users: Iterable[Position]) -> tuple[Points, Points]:
    """Station and user points in metres, from the kind of position that most stations have.

    Positions of the other kind count as unknown. Degrees get an equirectangular projection about
    the stations' median.
    """
    positions, count = [*stations, *users], len(stations)
    metres, lon_lat = _points(positions, degrees=False), _points(positions, degrees=True)
    sites = lon_lat[:count][known(lon_lat[:count])]
    if len(sites) <= known(metres[:count]).sum():
        points = np.clip(metres, -_MAX_COORDINATE_M, _MAX_COORDINATE_M)
    else:
        # "lower" does not average across the date line; rounding keeps a new station from
        # shifting the map.
        origin = np.quantile(sites, 0.5, axis=0, method="lower").round(1)
        offsets_rad = np.radians((lon_lat - origin + 180) % 360 - 180)
        points = EARTH_RADIUS_M * offsets_rad * [np.cos(np.radians(origin[1])), 1]
    return points[:count], points[count:]


def _points(positions: Sequence[Position], *, degrees: bool) -> Points:
    east, north = ("lon", "lat") if degrees else ("x", "y")
    rows = [(at[east], at[north]) if at and east in at else (np.nan, np.nan) for at in positions]
    return np.array(rows, dtype=np.float64).reshape(-1, 2)
