"""The packed values in Redis. `lua/lib/records.lua` reads and writes the same layouts.

A user's record:  time f64 | count u32 | position | count × signal f64 | station ids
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
NO_TIME = -1.0  # In a write: the report carries no time, so the store's clock stands in.

# A station's state in a plan, where it is not the id of its cluster.
IDLE, SWITCHED_OFF, DISABLED = b"", b"~", b"-"
# The cluster that an idle or unplanned station forms alone is this, then the station's id.
LONE = b"s:"

CLAIM = [("rank", ">f8"), ("total", "<f8")]  # as a NumPy record

_AXES = {1: ("x", "y"), 2: ("lat", "lon")}
_HEAD = struct.Struct("<dIB")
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


def pack_user(
    signals: Mapping[str, float], measured_at: float | None, position: Mapping[str, float] | None
) -> bytes:
    """A user's record."""
    stations = sorted(signals)
    place = pack_position(position)
    return _layout(len(stations), len(place)).pack(
        NO_TIME if measured_at is None else measured_at,
        len(stations),
        place,
        *map(signals.__getitem__, stations),
    ) + SEPARATOR.join(map(str.encode, stations))


def split_user(record: bytes) -> tuple[bytes, bytes]:
    """A record's signals and its station ids, both still packed."""
    _, count, kind = _HEAD.unpack_from(record)
    start = _HEAD.size + (16 if kind else 0)
    end = start + 8 * count
    return record[start:end], record[end:]


def unpack_user(record: bytes) -> UserRecord:
    """A record, in full."""
    values, stations = split_user(record)
    signals = {
        station.decode(): value
        for station, (value,) in zip(
            stations.split(SEPARATOR), struct.iter_unpack("<d", values), strict=True
        )
    }
    measured_at = _HEAD.unpack_from(record)[0]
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
    return struct.Struct(f"<dI{position_size}s{count}d")
