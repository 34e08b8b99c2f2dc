"""The packed values in Redis. `lua/lib/records.lua` reads and writes the same layouts.

A user's record:  time measured f64 | time arrived f64 | report
A report:         count u32 | position | count × signal f64 | station ids
A position:       kind u8 (0 none, 1 metres, 2 degrees) | two f64 unless none
A station:        enabled u8 | position
An assignment:    current cluster | 0xFF | the plan's cluster | 0xFF | admission key, if admitted
An admission key: rank (total ÷ weight on the cluster) f64 big-endian | total weight f64
A load:           capacity f64 | admitted users u32 | f64s whose exact sum is the usage

Other numbers are little-endian. Times are Unix times in seconds, signals are in the network's unit,
and weights are linear. Station ids are separated by the byte 0xFF, which never occurs in UTF-8.
They are sorted, so that sums and ties do not depend on the order in which they were sent.
"""

import math
import struct
from collections.abc import Mapping
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

SEPARATOR = b"\xff"

# A station's state in a plan, where it is not the id of its cluster.
IDLE, SWITCHED_OFF, DISABLED = b"", b"~", b"-"
# An idle or unplanned station is a cluster of its own, whose id is this prefix and the station's.
LONE = b"s:"

ADMISSION_KEY = [("rank", ">f8"), ("total", "<f8")]  # as a NumPy dtype
NOT_ADMITTED = bytes(16)  # In such an array; a rank is at least 1.

_AXES = {1: ("x", "y"), 2: ("lat", "lon")}
_HEAD = struct.Struct("<ddIB")
_POSITION = struct.Struct("<Bdd")


class UserRecord(NamedTuple):
    """What is stored of a user's latest report."""

    measured_at: float
    position: dict[str, float] | None
    signals: dict[str, float]


def pack_position(position: Mapping[str, float] | None) -> bytes:
    """Pack `{x, y}` in metres, `{lat, lon}` in degrees, or None."""
    if not position:
        return b"\0"
    kind = 1 if "x" in position else 2
    return _POSITION.pack(kind, *(position[axis] for axis in _AXES[kind]))


def unpack_position(packed: bytes, at: int) -> dict[str, float] | None:
    """Decode the position that starts at byte `at`."""
    if not packed[at]:
        return None
    kind, *values = _POSITION.unpack_from(packed, at)
    return dict(zip(_AXES[kind], values, strict=True))


def pack_report(signals: Mapping[str, float], position: Mapping[str, float] | None) -> bytes:
    """Pack a report: `signals` by station id, in the network's unit, and a position."""
    stations = sorted(signals)
    packed = pack_position(position) if position else b"\0"
    if "".join(stations).isascii():  # The same bytes, with one call to encode.
        names = "\xff".join(stations).encode("latin-1")
    else:
        names = SEPARATOR.join(map(str.encode, stations))
    layout = _layout(len(stations), len(packed))
    values = itemgetter(*stations)(signals) if len(stations) > 1 else signals.values()
    return layout.pack(len(stations), packed, *values) + names


def unpack_user(record: bytes) -> UserRecord:
    """Decode a user's record, except for its arrival time."""
    measured_at, _, count, kind = _HEAD.unpack_from(record)
    start = _HEAD.size + (16 if kind else 0)
    stations = map(bytes.decode, record[start + 8 * count :].split(SEPARATOR))
    signals = dict(zip(stations, struct.unpack_from(f"<{count}d", record, start), strict=True))
    return UserRecord(measured_at, unpack_position(record, _HEAD.size - 1), signals)


def stations_named(record: bytes) -> list[bytes]:
    """The station ids in a user's record."""
    _, _, count, kind = _HEAD.unpack_from(record)
    return record[_HEAD.size + (16 if kind else 0) + 8 * count :].split(SEPARATOR)


def pack_assignment(cluster: bytes) -> bytes:
    """Pack a new plan's assignment to `cluster` (empty if unserved), with no admission key."""
    return cluster + SEPARATOR + cluster + SEPARATOR


def pack_load(capacity: float, totals: list[float]) -> bytes:
    """Pack a cluster's load from its capacity and its admitted users' total weights, all linear.

    The usage is split into non-overlapping floats, as `lua/lib/admissions.lua` expects.
    """
    parts: list[float] = []
    while rest := math.fsum([*totals, *(-part for part in parts)]):
        parts.append(rest)
    return struct.pack(f"<dI{len(parts)}d", capacity, len(totals), *reversed(parts))


@lru_cache(maxsize=256)
def _layout(count: int, position_size: int) -> struct.Struct:
    return struct.Struct(f"<I{position_size}s{count}d")
