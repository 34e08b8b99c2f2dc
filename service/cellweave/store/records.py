"""The packed values in Redis. `lua/lib/records.lua` reads and writes the same layouts.

A user's record:  time measured f64 | time arrived f64 | report
A report:         count u32 | position | count × signal f64 | station ids
A position:       kind u8 (0 none, 1 metres, 2 degrees) | two f64 unless none
A station:        enabled u8 | position
A seat:           cluster now | the cluster that the plan chose | its claim, if it has one
A claim:          total ÷ weight on the cluster, f64 big-endian | total weight f64
A load:           capacity f64 | members u32 | f64s whose exact sum is the usage

Other numbers are little-endian. Texts are parted by the byte 0xFF, which UTF-8 never holds.
Stations come in order of id, so that sums and ties do not depend on the order of sending.
"""

import math
import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

SEPARATOR = b"\xff"

# A station's state in a plan, where it is not the id of its cluster.
IDLE, SWITCHED_OFF, DISABLED = b"", b"~", b"-"
# The cluster that an idle or unplanned station forms alone is this, then the station's id.
LONE = b"s:"

CLAIM = [("rank", ">f8"), ("total", "<f8")]  # as a NumPy record

_AXES = {1: ("x", "y"), 2: ("lat", "lon")}
_HEAD = struct.Struct("<ddIB")
_POSITION = struct.Struct("<Bdd")


class UserRecord(NamedTuple):
    """What is stored of a user's latest report."""

    measured_at: float
    position: dict[str, float] | None
    signals: dict[str, float]


def pack_position(position: Mapping[str, float] | None) -> bytes:
    """A position, or its absence."""
    if not position:
        return b"\0"
    kind = 1 if "x" in position else 2
    return _POSITION.pack(kind, *(position[axis] for axis in _AXES[kind]))


def unpack_position(packed: bytes, at: int) -> dict[str, float] | None:
    """The position that starts at byte `at`."""
    if not packed[at]:
        return None
    kind, *values = _POSITION.unpack_from(packed, at)
    return dict(zip(_AXES[kind], values, strict=True))


def pack_report(signals: Mapping[str, float], position: Mapping[str, float] | None) -> bytes:
    """A user's record, less its times."""
    stations = sorted(signals)
    place = pack_position(position) if position else b"\0"
    return _layout(len(stations), len(place)).pack(
        len(stations), place, *map(signals.__getitem__, stations)
    ) + SEPARATOR.join(map(str.encode, stations))


def unpack_user(record: bytes) -> UserRecord:
    """A record, in full."""
    measured_at, _, count, kind = _HEAD.unpack_from(record)
    start = _HEAD.size + (16 if kind else 0)
    stations = map(bytes.decode, record[start + 8 * count :].split(SEPARATOR))
    signals = dict(zip(stations, struct.unpack_from(f"<{count}d", record, start), strict=True))
    return UserRecord(measured_at, unpack_position(record, _HEAD.size - 1), signals)


def pack_seat(cluster: bytes) -> bytes:
    """The seat that a plan gives, up to its claim."""
    return cluster + SEPARATOR + cluster + SEPARATOR


def without_claim(seat: bytes) -> bytes:
    """A seat's two clusters."""
    return seat[: seat.index(SEPARATOR, seat.index(SEPARATOR) + 1)]


def pack_load(capacity: float, totals: list[float]) -> bytes:
    """The load of a cluster that has admitted users with these total weights."""
    parts: list[float] = []
    while rest := math.fsum([*totals, *(-part for part in parts)]):
        parts.append(rest)
    return struct.pack(f"<dI{len(parts)}d", capacity, len(totals), *reversed(parts))


@lru_cache(maxsize=256)
def _layout(count: int, position_size: int) -> struct.Struct:
    return struct.Struct(f"<I{position_size}s{count}d")
