"""Users: atomic writes with their assignments, and reads."""

import asyncio
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from cellweave.model.errors import CellweaveError
from cellweave.server.config import ServerConfig
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import RoomNeeded, no_user
from cellweave.server.store.limits import script_limits
from cellweave.server.store.records import SEPARATOR, UserRecord, pack_report, unpack_user
from cellweave.server.store.scripting import Call
from cellweave.server.store.scripts import AssignmentsReply
from cellweave.server.store.sweep import sweep

_ROOM_WAIT_S = 0.5

Position = Mapping[str, float] | None


# (user id, packed kind and time, packed report). Plain tuples, since a batch makes many.
Write = tuple[str, bytes, bytes]

_HEAD = struct.Struct("<cd")
_NO_TIME = -1.0  # The script uses Redis's clock instead.
_REPORT_NOW = _HEAD.pack(b"R", _NO_TIME)


def _head(kind: bytes, measured_at: float | None, serving_station: str | None = None) -> bytes:
    time = _NO_TIME if measured_at is None else measured_at
    if serving_station is None:
        return _HEAD.pack(kind, time)
    return _HEAD.pack(kind.lower(), time) + _with_length(serving_station)


def _with_length(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2, "little") + encoded


def report_write(
    user: str,
    signals: Mapping[str, float],
    measured_at: float | None,
    position: Position,
    serving_station: str | None = None,
    measurement: str | None = None,
) -> Write:
    """A write that adds a user, or replaces all its signals.

    `signals` are by station id, in the network's unit. `measured_at` is a Unix time in seconds, or
    None for the time of arrival. With a `serving_station`, `measurement` names the one that the
    report covers, and the signals of other recent ones stay: see `lua/lib/measurements.lua`.
    """
    if measured_at is None and serving_station is None:
        head = _REPORT_NOW
    elif measurement is None or serving_station is None:
        head = _head(b"R", measured_at, serving_station)
    else:
        head = _head(b"M", measured_at, serving_station) + _with_length(measurement)
    return user, head, pack_report(signals, position)


def patch_write(
    user: str,
    signals: Mapping[str, float],
    dropped: Iterable[str],
    measured_at: float | None,
    position: Position,
    serving_station: str | None = None,
) -> Write:
    """A write that merges `signals` into those stored, and removes the stations in `dropped`.

    Units are as in `report_write`. A dropped station is sent as NaN. With no `serving_station`,
    the stored one stays.
    """
    head = _head(b"P", measured_at, serving_station)
    return user, head, pack_report({**signals, **dict.fromkeys(dropped, float("nan"))}, position)


def leave_write(user: str, measured_at: float | None) -> Write:
    """A write that removes a user and leaves a tombstone, dated as in `report_write`."""
    return user, _head(b"L", measured_at), b""


class Verdict(IntEnum):
    """The outcome of one write. `lua/write.lua` has the same numbers."""

    STAYED = 0
    MOVED = 1
    JOINED = 2
    LEFT = 3
    ABSENT = 4  # a departure of a user who was not there
    LATE = 5  # older than what is stored, or than `max_report_age_s`
    NO_USER = 6
    NO_SIGNALS = 7
    TOO_MANY_SIGNALS = 8
    TOO_MANY_STATIONS = 9
    TOO_MANY_USERS = 10


# A user's assignment: (cluster id, its stations, epoch, its serving set or None, whether it needs a
# handover). No stations means unserved. The lists are cached and shared between answers: do not
# mutate them.
Placement = tuple[str, list[str], int, list[str] | None, bool]


class Notes(NamedTuple):
    """What else a report did."""

    displaced: Sequence[str] = ()  # other users
    cut_short: bool = False  # whether the eviction limit ended the chain of displacements
    unknown: Sequence[str] = ()  # stations whose signals `known_stations_only` dropped
    no_room: Sequence[str] = ()  # new stations whose signals the ceiling dropped
    unavailable: Sequence[str] = ()  # unregistered ids that mean "unavailable"
    # Why a write was `LATE`. Either it is this much older than the user's last report or departure,
    behind_s: float | None = None
    has_left: bool = False
    # or it is this old, which is over `max_report_age_s`.
    age_s: float | None = None
    max_age_s: float | None = None


Result = tuple[int, Placement, Notes | None]  # The first is a `Verdict`.


class Users:
    """Reads and writes of users."""

    def __init__(self, redis: Connection, config: ServerConfig) -> None:
        self._redis = redis
        self._limits = script_limits(config)
        self._sweeps: set[asyncio.Task[None]] = set()

    async def write(
        self, network: str, writes: Sequence[Write], *, unit: str, writer: str, serial: int
    ) -> list[Result]:
        """Apply writes in order, atomically, and return a result for each.

        `unit` is the `Settings.signal_rules` that the signals were checked against, which is the
        unit's name unless `not_heard` is set. `UnitChanged` is raised if they have changed.

        `writer` and `serial` make the call idempotent: a writer id has one
        call in flight, with a rising serial. A call that reaches Redis twice is applied once, and
        answered with the same verdicts and the current assignments.
        """
        users, heads, reports = zip(*writes, strict=True) if writes else ((), (), ())

        def call(*, can_make_room: bool) -> Call[tuple[bytes, AssignmentsReply]]:
            return scripts.write(
                signal_rules=unit,
                writer=writer,
                serial=serial,
                heads=b"".join(heads),
                users=users,
                reports=reports,
                can_make_room=can_make_room,
                limits=self._limits,
            )

        try:
            outcome, assigned = await self._redis.on(network, call(can_make_room=True))
        except RoomNeeded as needed:
            await self._make_room(network, needed.count)
            outcome, assigned = await self._redis.on(network, call(can_make_room=False))
        notes: list[Notes | None] = [None] * len(writes)
        for noted in orjson.loads(outcome[len(writes) :]):
            at = noted.pop("at")
            notes[at] = Notes(**noted)
        return list(zip(outcome[: len(writes)], decode_assignments(assigned), notes, strict=True))

    async def _make_room(self, network: str, count: int) -> None:
        """Sweep for room, and wait a little for it. A longer sweep serves later reports."""

        async def make() -> None:
            with suppress(CellweaveError):  # The write will meet the same fault, and report it.
                await sweep(self._redis, network, limits=self._limits, needed=count)

        self._sweeps.add(task := asyncio.create_task(make()))
        task.add_done_callback(self._sweeps.discard)
        await asyncio.wait([task], timeout=_ROOM_WAIT_S)

    async def get(self, network: str, user: str) -> tuple[UserRecord, Placement, str | None]:
        """A user's latest report, current assignment and serving station."""
        found = await self._redis.on(network, scripts.get_user(user=user))
        if not found:
            raise no_user(user)
        return unpack_user(found[0]), decode_assignments(found[1])[0], found[2].decode() or None

    async def page(self, network: str, *, after: str, limit: int) -> list[tuple[str, Placement]]:
        """Up to `limit` users whose ids follow `after`."""
        names, reply = await self._redis.on(network, scripts.list_users(after=after, count=limit))
        users = [name.decode() for name in names.split(SEPARATOR) if name]
        return list(zip(users, decode_assignments(reply), strict=True))


def decode_assignments(reply: AssignmentsReply) -> list[Placement]:
    """Decode the result of `assignments_reply` in `lua/lib/plans.lua`."""
    epoch, clusters, listing, handovers, *sets = reply
    if not listing:
        return []
    assigned: dict[bytes, Placement] = {
        name: (
            name.decode(),
            (_cached_loads if len(stations) < 1024 else orjson.loads)(stations),
            epoch,
            None,
            False,
        )
        for name, stations in zip(listing[::2], listing[1::2], strict=True)
    }
    placements = list(map(assigned.__getitem__, clusters.split(SEPARATOR)))
    for at, joined in enumerate(sets[0] if sets else ()):
        serving_set = [name.decode() for name in joined.split(SEPARATOR) if name]
        placements[at] = (*placements[at][:3], serving_set, False)
    for position in handovers:
        cluster, stations, _, chosen, _ = placements[position - 1]
        placements[position - 1] = cluster, stations, epoch, chosen, bool(stations)
    return placements


_cached_loads: Callable[[bytes], Any] = lru_cache(maxsize=16_384)(orjson.loads)
