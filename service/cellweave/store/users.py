"""Users: atomic writes with their assignments, and reads."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import orjson

from cellweave.config import ServerConfig
from cellweave.store.connection import Connection
from cellweave.store.errors import no_user
from cellweave.store.limits import script_limits
from cellweave.store.records import SEPARATOR, UserRecord, pack_user, unpack_user

Position = Mapping[str, float] | None


class Write(NamedTuple):
    """One change to one user: a letter for its kind, then a record."""

    user: str
    payload: bytes

    @classmethod
    def report(
        cls, user: str, signals: Mapping[str, float], measured_at: float | None, position: Position
    ) -> "Write":
        """Join, or replace all signals."""
        return cls(user, b"R" + pack_user(signals, measured_at, position))

    @classmethod
    def patch(
        cls,
        user: str,
        signals: Mapping[str, float],
        dropped: Iterable[str],
        measured_at: float | None,
        position: Position,
    ) -> "Write":
        """Merge signals into those stored; NaN marks a station to drop."""
        changes = {**signals, **dict.fromkeys(dropped, float("nan"))}
        return cls(user, b"P" + pack_user(changes, measured_at, position))

    @classmethod
    def leave(cls, user: str, measured_at: float | None) -> "Write":
        """Depart."""
        return cls(user, b"L" + pack_user({}, measured_at, None))


class Verdict(IntEnum):
    """What became of a write. `lua/write.lua` has the same numbers."""

    STAYED = 0
    MOVED = 1
    JOINED = 2
    LEFT = 3
    ABSENT = 4  # a departure of a user who was not there
    LATE = 5  # older than what is stored
    NO_USER = 6
    NO_SIGNALS = 7
    TOO_MANY_SIGNALS = 8
    TOO_MANY_STATIONS = 9
    TOO_MANY_USERS = 10


class Placement(NamedTuple):
    """Where a user stands; no stations means unserved."""

    cluster: str
    stations: list[str]
    epoch: int


class Chain(NamedTuple):
    """The others that a report moved, and whether the bound on evictions stopped it."""

    displaced: list[str]
    cut_short: bool


Result = tuple[int, Placement, Chain | None]  # The first is a `Verdict`.


class Users:
    """Reads and writes of users."""

    def __init__(self, redis: Connection, config: ServerConfig) -> None:
        self._redis = redis
        self._limits = script_limits(config)

    async def write(
        self, network: str, writes: Sequence[Write], *, unit: str, writer: str, serial: int
    ) -> list[Result]:
        """Apply writes in order, atomically.

        A writer has one call in flight, with a rising `serial`. A call that reaches Redis twice
        is applied once, and answered the same.
        """
        flat = [part for write in writes for part in write]
        reply = orjson.loads(
            await self._redis.on(network, "write", unit, writer, serial, *flat, self._limits)
        )
        chains: list[Chain | None] = [None] * len(writes)
        for chain in reply["chains"]:
            chains[chain["at"]] = Chain(list(chain["displaced"]), chain["cut_short"])
        return list(zip(reply["verdicts"], placements(reply), chains, strict=True))

    async def get(self, network: str, user: str) -> tuple[UserRecord, Placement]:
        """A user's latest report and placement."""
        found = await self._redis.on(network, "get_user", user)
        if not found:
            raise no_user(user)
        return unpack_user(found[0]), placements(orjson.loads(found[1]))[0]

    async def page(self, network: str, *, after: str, limit: int) -> list[tuple[str, Placement]]:
        """Up to `limit` users whose ids follow `after`."""
        names, reply = await self._redis.on(network, "list_users", after, limit)
        users = [name.decode() for name in names.split(SEPARATOR) if name]
        return list(zip(users, placements(orjson.loads(reply)), strict=True))

    async def expire(self, network: str) -> bool:
        """Remove some of the users who have been silent too long; true if more are left."""
        return bool(await self._redis.on(network, "expire", self._limits))


def placements(reply: dict[str, Any]) -> list[Placement]:
    """Decode the reply of `placements` in `lua/lib/sides.lua`."""
    epoch = reply["epoch"]
    members = reply["members"]
    placed = {name: Placement(name, orjson.loads(members[name]), epoch) for name in members}
    return [placed[cluster] for cluster in reply["clusters"]]
