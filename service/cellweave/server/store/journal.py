"""The journal: a list of what has changed in a network, so that a run handles only that.

An entry's position counts from the first that was ever written. An entry is a user's id, if only
its record was written, or else starts with a byte that never occurs in UTF-8. Scripts write
them with `lua/lib/journal.lua`, and a run stages those that describe its plan.

The journal is only an aid. It may be trimmed, deleted, or cut short by a failover, so a reader
trusts it only from a run's first mark, and only if the second is there too.
"""

from collections.abc import Iterable
from typing import NamedTuple

_MARK = b"\xf8"  # and a lease token: that run began, or switched to its plan
_STATIONS = b"\xf9"  # The station registry, constraints, or states between plans changed.
_ASSIGNED = b"\xfa"  # and a user: Phase 2 wrote its assignment, and perhaps its record
_PLANNED_USER = b"\xfb"  # and a user: a plan changed its assignment
_PLANNED_STATION = b"\xfc"  # and a station: a plan changed its state
_PLANNED_CLUSTER = b"\xfd"  # and a cluster: a plan changed its stations
_PLANNED_ALL = b"\xfe"  # A plan changed too much to list.


class Cursor(NamedTuple):
    """A run's first mark."""

    position: int
    token: str


class Changes(NamedTuple):
    """What a run has to read again."""

    users: list[bytes]  # in order of id
    stations: bool  # their registry or constraints, or their states between plans


class Difference(NamedTuple):
    """The fields in which two versions of a plan's hashes may differ."""

    users: list[bytes]
    stations: set[bytes]
    clusters: set[bytes]
    any_station: bool = False  # If so, the last two are not complete.


def entries_for(difference: Difference | None) -> list[bytes]:
    """The entries for what a plan changes; None is for too much to list."""
    if difference is None:
        return [_PLANNED_ALL]
    return [
        *(_PLANNED_USER + user for user in difference.users),
        *(_PLANNED_STATION + station for station in difference.stations),
        *(_PLANNED_CLUSTER + cluster for cluster in difference.clusters),
    ]


def changes_after(cursor: Cursor, entries: list[bytes], most_users: int) -> Changes | None:
    """How a network differs from that run's plan for it; None if the entries cannot tell, or name
    more than `most_users`."""
    if (switch := _second_mark(cursor, entries)) is None:
        return None
    users = {entry for entry in entries[:switch] if entry < _PLANNED_USER}.union(entries[switch:])
    others = {entry for entry in users if entry >= _MARK}
    if _PLANNED_ALL in others:
        return None
    users -= others
    users |= _subjects(others, _ASSIGNED, _PLANNED_USER)
    return Changes(sorted(users), _STATIONS in others) if len(users) <= most_users else None


def difference_since(cursor: Cursor, entries: list[bytes]) -> Difference | None:
    """How the live plan differs from the one that run replaced; None if the entries cannot tell."""
    others = {entry for entry in entries if entry >= _MARK}
    if _second_mark(cursor, entries) is None or _PLANNED_ALL in others:
        return None
    return Difference(
        sorted(_subjects(others, _ASSIGNED, _PLANNED_USER)),
        _subjects(others, _PLANNED_STATION),
        _subjects(others, _PLANNED_CLUSTER),
        _STATIONS in others,
    )


def _second_mark(cursor: Cursor, entries: list[bytes]) -> int | None:
    """Its index, if the entries start with the run's first mark and have both."""
    mark = _MARK + cursor.token.encode()
    return entries.index(mark, 1) if entries[:1] == [mark] and entries.count(mark) == 2 else None


def _subjects(entries: Iterable[bytes], *kinds: bytes) -> set[bytes]:
    return {entry[1:] for entry in entries if entry.startswith(kinds)}
