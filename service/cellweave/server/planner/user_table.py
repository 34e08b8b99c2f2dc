"""A network's users as arrays, which can be brought up to date from the changed users alone."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray
from scipy.sparse import csc_array

from cellweave.clustering.kernel import Flags, Ints
from cellweave.planning.snapshot import on_rows
from cellweave.radio.units import Unit
from cellweave.server.planner.decoding import decode_records, spliced_columns
from cellweave.server.planner.packed_ids import PackedIds
from cellweave.server.store.records import NOT_ADMITTED, SEPARATOR
from cellweave.server.store.runs import UserPage

Objects = NDArray[np.object_]
T = TypeVar("T")


class UsersRead:
    """Collects pages of users, in order of id, to be decoded all at once."""

    def __init__(self) -> None:
        self.names: list[bytes] = []
        self.departed: list[bytes] = []
        self.records = bytearray()
        self.sizes: list[int] = []
        self.assignments: list[bytes] = []
        self.contexts: list[bytes | None] = []

    def add(self, page: UserPage) -> None:
        names, records, assignments = page[:3]
        contexts = page.contexts or [None] * len(names)
        if not (all(records) and all(assignments)):
            present = list(map(all, zip(records, assignments, strict=True)))
            self.departed += itertools.compress(names, (not each for each in present))
            names, records, assignments, contexts = (
                list(itertools.compress(each, present))
                for each in (names, records, assignments, contexts)
            )
        self.names += names
        self.records += b"".join(records)
        self.sizes += map(len, records)
        self.assignments += assignments
        self.contexts += contexts


@dataclass(frozen=True)
class UserTable:
    """Arrays (users,), in order of id. None is ever written to."""

    names: PackedIds
    weights: csc_array  # (enabled stations, users), linear
    is_partial: Flags  # whether its record also names a station that is disabled or removed
    contexts: Objects  # its serving station and its carrier, each str or None; or None for neither
    clusters: list[bytes]  # the ids that the next two index; the empty one is for the unserved
    current: Ints
    planned: Ints
    admissions: NDArray[np.void]  # admission keys, or `NOT_ADMITTED`

    @classmethod
    def decode(cls, read: UsersRead, stations: list[bytes], unit: Unit) -> "UserTable":
        """The users read, with their links to `stations`, the enabled ones in order."""
        counts, heard, signals = decode_records(read.records, read.sizes, stations)
        read.records.clear()
        weights, is_partial = on_rows(counts, heard, unit.to_linear(signals), len(stations))
        # Under the rule `best`, many users have the same assignment, which is then split once.
        distinct, which = _numbered(read.assignments)
        fields = [assignment.split(SEPARATOR, 2) for assignment in distinct]
        clusters, numbers = _numbered([cluster for each in fields for cluster in each[:2]])
        keys = b"".join([each[2] or NOT_ADMITTED for each in fields])
        return cls(
            names=PackedIds.of(read.names),
            weights=weights,
            is_partial=is_partial,
            contexts=_decode_contexts(read.contexts),
            clusters=clusters,
            current=numbers[0::2][which],
            planned=numbers[1::2][which],
            admissions=np.frombuffer(keys, "V16")[which],
        )

    @property
    def size_bytes(self) -> int:
        """About how much memory it holds."""
        return int(12 * self.weights.nnz + 53 * len(self.names) + len(self.names.text))

    def find(self, ids: list[bytes]) -> tuple[Ints, Flags]:
        """For each id, its place in the table's order, and whether it is there."""
        return self.names.find(PackedIds.of(ids))

    def ids(self, users: Flags) -> list[bytes]:
        """The ids, as stored, of the flagged users."""
        return self.names.taking(np.flatnonzero(users)).stored()

    def on_stations(self, before: list[bytes], after: list[bytes]) -> "UserTable":
        """With rows for the stations `after`. Partial users may lack links to the new ones."""
        if before == after:
            return self
        row_of = {station: row for row, station in enumerate(after)}
        rows = np.array([row_of.get(station, -1) for station in before], np.int32)
        old = self.weights
        weights, lost = on_rows(np.diff(old.indptr), rows[old.indices], old.data, len(after))
        return replace(self, weights=weights, is_partial=self.is_partial | lost)

    def updated(self, fresh: "UserTable", departed: list[bytes]) -> "UserTable":
        """With the users of `fresh` replaced or added, and without the `departed`."""
        count = len(self.names)
        at, is_known = self.names.find(fresh.names)
        gone, was_here = self.find(departed)
        # Each user's index in the two tables, end to end.
        source = np.arange(count)
        source[at[is_known]], source[gone[was_here]] = count + np.flatnonzero(is_known), -1
        source = np.insert(source, at[~is_known], count + np.flatnonzero(~is_known))
        source = source[source >= 0]

        def spliced(old: Any, new: Any) -> Any:
            return np.concatenate([old, new])[source]

        clusters, numbers = _numbered(self.clusters + fresh.clusters)
        renumbered = numbers[len(self.clusters) :]
        is_same_users = is_known.all() and not was_here.any()
        return UserTable(
            names=self.names if is_same_users else (self.names + fresh.names).taking(source),
            weights=spliced_columns(self.weights, fresh.weights, source),
            is_partial=spliced(self.is_partial, fresh.is_partial),
            contexts=spliced(self.contexts, fresh.contexts),
            clusters=clusters,
            current=spliced(self.current, renumbered[fresh.current]),
            planned=spliced(self.planned, renumbered[fresh.planned]),
            admissions=spliced(self.admissions, fresh.admissions),
        )


def _numbered(items: list[T]) -> tuple[list[T], Ints]:
    """The distinct items, in order of first appearance, and each item's index among them."""
    numbers: defaultdict[T, int] = defaultdict(itertools.count().__next__)
    which = np.fromiter(map(numbers.__getitem__, items), np.int64, len(items))
    return list(numbers), which


def _decode_contexts(stored: list[bytes | None]) -> Objects:
    if not any(stored):
        return np.full(len(stored), None)

    @cache
    def shared(serving_station: str | None, carrier: str | None) -> object:
        return (serving_station, carrier) if serving_station or carrier is not None else None

    contexts = (orjson.loads(each or b"{}") for each in stored)
    pairs = (shared(each.get("serving_station"), each.get("carrier")) for each in contexts)
    return np.fromiter(pairs, object)
