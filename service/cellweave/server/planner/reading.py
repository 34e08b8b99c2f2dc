"""Reads a network out of the store: all of it, or only what has changed since an earlier run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np

from cellweave.model.settings import Settings
from cellweave.planning.snapshot import Labels, Previous, Snapshot
from cellweave.radio.units import UNITS
from cellweave.server.planner.carriers import carrier_rows
from cellweave.server.planner.memory import decode_memory
from cellweave.server.planner.packed_ids import PackedIds
from cellweave.server.planner.station_table import StationTable
from cellweave.server.planner.user_table import UsersRead, UserTable
from cellweave.server.store.journal import Changes, Cursor, changes_after
from cellweave.server.store.records import DISABLED, IDLE, LONE, SWITCHED_OFF
from cellweave.server.store.runs import Basis, Run

# Past this share of many users, reading them all costs less than splicing in those who changed.
_MOST_CHANGED, _FEW_USERS = 0.6, 1000
_STATION_BYTES = 400  # its ids, state and share of the hash tables


@dataclass(frozen=True)
class Reading:
    """A network as the run at `cursor` read it or, in a planner's cache, as that run planned it."""

    cursor: Cursor
    settings: Settings
    stations: StationTable
    users: UserTable

    @property
    def size_bytes(self) -> int:
        """About how much memory it holds."""
        stations = len(self.stations.states) + 1 + len(self.stations.fields)
        memory = sum(map(len, [*self.stations.memory.values(), *self.stations.audiences.values()]))
        return self.users.size_bytes + _STATION_BYTES * stations + memory

    def snapshot(self) -> Snapshot:
        """The solver's input."""
        stations, users = self.stations, self.users
        snapshot = Snapshot(
            stations.names, users.names, users.weights, stations.disabled, stations.fields
        )
        margin = 10 ** (self.settings.hysteresis_db / 10)
        return replace(snapshot, carrier_rows=carrier_rows(snapshot, users.contexts, margin))

    def previous(self, basis: Basis) -> Previous:
        """The live plan as label arrays, for the warm start."""
        stations, users, algorithm = self.stations, self.users, self.settings.algorithm
        clusters = sorted(
            set(stations.states.values()) - {IDLE, SWITCHED_OFF, DISABLED},
            key=lambda cluster: int(cluster[1:]),
        )
        label_of = {cluster: label for label, cluster in enumerate(clusters)}
        states = map(stations.states.get, stations.ids)
        labels = _looked_up(label_of, users.clusters)
        # No station has the empty id, so a planned cluster finds no row.
        lone = [each[len(LONE) :] if each.startswith(LONE) else b"" for each in users.clusters]
        rows, is_lone = PackedIds.of(stations.ids).find(PackedIds.of(lone))
        return Previous(
            epoch=basis.epoch,
            next_number=basis.next_number,
            clusters=list(map(bytes.decode, clusters)),
            station_labels=_looked_up(label_of, states),
            user_labels=labels[users.planned],
            present_labels=labels[users.current],
            present_station=np.where(is_lone, rows, -1)[users.current],
            algorithm=algorithm,
            memory=decode_memory(
                stations.memory, stations.ids, basis.planned_from.token, algorithm
            ),
            settings_changed=basis.settings_changed,
            is_discarded=basis.is_fresh,
        )


@dataclass(frozen=True)
class Fetched:
    """What a run has fetched from Redis. With `cached`, it has only the users who changed."""

    run: Run
    cached: Reading | None
    stations: StationTable
    users: UsersRead

    def decode(self) -> Reading:
        """The whole network. This takes time, so it belongs on the solver's thread."""
        run, stations = self.run, self.stations
        users = UserTable.decode(self.users, stations.ids, UNITS[run.settings.unit])
        if self.cached:
            earlier = self.cached.users.on_stations(self.cached.stations.ids, stations.ids)
            users = earlier.updated(users, self.users.departed)
        return Reading(run.cursor, run.settings, stations, users)


async def fetch(run: Run, cached: Reading | None = None) -> Fetched:
    """Fetch what has changed since `cached` was planned; everything, if that cannot be told."""
    changes = await _changes_since(run, cached) if cached else None
    users = UsersRead()
    async for page in run.users(changes.users if changes else None):
        users.add(page)
    if not (cached and changes):
        return Fetched(run, None, await StationTable.read(run), users)
    stations = await StationTable.read(run) if changes.stations else cached.stations
    return Fetched(run, cached, stations, users)


async def _changes_since(run: Run, cached: Reading) -> Changes | None:
    if run.settings.unit != cached.settings.unit:
        return None
    most = max(int(_MOST_CHANGED * len(cached.users.names)), _FEW_USERS)
    changes = changes_after(cached.cursor, await run.journal(cached.cursor), most)
    if not changes:
        return None
    if changes.stations:  # A station that partial users name may be back.
        partial = cached.users.ids(cached.users.is_partial)
        return Changes(sorted({*changes.users, *partial}), stations=True)
    is_own_plan = run.basis.planned_from.token == cached.cursor.token
    return changes._replace(stations=not is_own_plan or run.settings != cached.settings)


def _looked_up(numbers: dict[bytes, int], keys: Iterable[Any]) -> Labels:
    return np.fromiter(map(numbers.get, keys, repeat(-1)), np.int64)
