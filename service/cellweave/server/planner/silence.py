"""Warns of an enabled station that many users heard, and that has suddenly gone silent.

A station's *audience* is the number of users whose stored reports name it. Each plan stores the
audience to expect at the next: the recent peak, which fades with each plan, so that a slow decline
is no alarm. Users who leave say nothing about a station, so the peak is stored as a share of the
plan's users in the station's cluster, and scaled by how many of those are still there.
"""

from collections import Counter
from itertools import compress, repeat

import numpy as np

from cellweave.clustering.kernel import Flags, Floats
from cellweave.server.planner.memory import decode_memory, encode_memory
from cellweave.server.planner.reading import Reading

_MANY_USERS = 10
_SILENT_SHARE = 0.1  # of the expected audience; not 0, as a few stale reports may still name it
_FADING = 0.9  # what is left of the peak after one plan
_MOST_NAMED = 10
_AUTHOR = {"token": "any", "algorithm": "audiences"}  # They stay useful whoever made the plan.


def silence_warnings(reading: Reading) -> list[str]:
    """One warning that names the silent stations, most missed first; or none."""
    if not reading.stations.audiences:
        return []
    audience, expected, is_silent = _audiences(reading)
    rows = sorted(np.flatnonzero(is_silent), key=lambda row: audience[row] - expected[row])
    if not rows:
        return []
    named = ", ".join(
        f'"{reading.stations.names[row]}" (from about {expected[row]:.0f} to {audience[row]:.0f})'
        for row in rows[:_MOST_NAMED]
    )
    more = f" and {len(rows) - _MOST_NAMED:,} more" if len(rows) > _MOST_NAMED else ""
    return [
        f"Enabled stations that many users heard have gone silent: {named}{more}. "
        "Disable any that is down."
    ]


def encode_audiences(reading: Reading, planned: Reading) -> dict[bytes, bytes]:
    """The hash to store with a plan. `planned` is `reading` as that plan leaves it."""
    audience, expected, is_silent = _audiences(reading)
    peak = np.maximum(audience, expected * np.where(is_silent, 1, _FADING))
    in_cluster, in_network = _planned_users(planned).T
    # A cluster of few users is too small a sample, so the whole network stands in for it.
    is_local = in_cluster >= _MANY_USERS
    share = peak / np.maximum(np.where(is_local, in_cluster, in_network), 1)
    shares = np.column_stack([share * is_local, share * ~is_local])
    kept = peak.round() >= _MANY_USERS
    return encode_memory(shares[kept], list(compress(reading.stations.ids, kept)), **_AUTHOR)


def _audiences(reading: Reading) -> tuple[Floats, Floats, Flags]:
    """Arrays (stations,): the audience, the one expected, and whether the station is silent."""
    stations = reading.stations
    audience = np.bincount(reading.users.weights.indices, minlength=len(stations.ids)).astype(float)
    shares = decode_memory(stations.audiences, stations.ids, **_AUTHOR)
    if shares is None:
        expected = np.zeros(len(audience))
    else:
        expected = np.nansum(shares * _planned_users(reading), axis=1)
    is_silent = (expected.round() >= _MANY_USERS) & (audience < _SILENT_SHARE * expected)
    return audience, expected, is_silent


def _planned_users(reading: Reading) -> Floats:
    """(stations, 2): present users whom the plan put in the station's cluster, and in any."""
    stations, users = reading.stations, reading.users
    counts = np.bincount(users.planned, minlength=len(users.clusters)).tolist()
    by_cluster = Counter(dict(zip(users.clusters, counts, strict=True)))
    del by_cluster[b""]
    own = map(by_cluster.get, map(stations.states.get, stations.ids, repeat(b"")), repeat(0))
    in_cluster = np.fromiter(own, np.float64, len(stations.ids))
    return np.column_stack([in_cluster, np.full(len(in_cluster), by_cluster.total())])
