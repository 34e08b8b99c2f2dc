"""Reading a network out of the store, into the arrays that Phase 1 takes."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellweave.planning.snapshot import Labels, Previous, Snapshot
from cellweave.radio.units import UNITS
from cellweave.store.records import (
    DISABLED,
    IDLE,
    LONE,
    SEPARATOR,
    SWITCHED_OFF,
    split_user,
    without_claim,
)
from cellweave.store.runs import Run, UserPage


@dataclass(frozen=True)
class Reading:
    """A network as a run read it. `names` are the snapshot's users, as Redis has them, and
    each sits in the cluster `seated_in[seat]` for its entry of `seats`."""

    snapshot: Snapshot
    previous: Previous
    names: list[bytes]
    seats: Labels
    seated_in: list[bytes]
    states: dict[bytes, bytes]
    reshaped: set[bytes]


class Reader:
    """Decodes each page as it comes, so that the packed records are never all held at once."""

    def __init__(
        self,
        run: Run,
        register: dict[bytes, bytes],
        states: dict[bytes, bytes],
        reshaped: set[bytes],
    ) -> None:
        self._run = run
        self._states = states
        self._reshaped = reshaped
        self._disabled = {name.decode() for name, record in register.items() if not record[0]}
        self._stations = _numbering()
        for name in register:
            self._stations[name]
        self._seats = _numbering()
        self._names: list[bytes] = []
        self._counts: list[int] = []
        self._seat_numbers: list[int] = []
        self._heard: list[NDArray[np.int32]] = [np.empty(0, np.int32)]
        self._signals = bytearray()

    def add(self, page: UserPage) -> None:
        """Take in a page of users."""
        whole = [row for row in zip(*page, strict=True) if row[1] and row[2]]
        if not whole:
            return
        names, records, seats = zip(*whole, strict=True)
        signals, stations = zip(*map(split_user, records), strict=True)
        heard = SEPARATOR.join(stations).split(SEPARATOR)
        self._names += names
        self._counts += map(len, signals)
        self._signals += b"".join(signals)
        self._heard.append(
            np.fromiter(map(self._stations.__getitem__, heard), np.int32, len(heard))
        )
        self._seat_numbers += map(self._seats.__getitem__, map(without_claim, seats))

    def finish(self) -> Reading:
        """The network, and what its next plan starts from."""
        unit = UNITS[self._run.settings.unit]
        snapshot = Snapshot.assemble(
            stations=[name.decode() for name in self._stations],
            users=list(map(bytes.decode, self._names)),
            counts=np.array(self._counts, dtype=np.int64) // 8,
            heard=np.concatenate(self._heard),
            weights=unit.to_linear(np.frombuffer(self._signals, "<f8")),
            disabled=self._disabled,
        )
        seats = np.array(self._seat_numbers, dtype=np.int64)
        seated_in = [seat.partition(SEPARATOR)[0] for seat in self._seats]
        previous = self._previous(snapshot, seats)
        return Reading(
            snapshot, previous, self._names, seats, seated_in, self._states, self._reshaped
        )

    def _previous(self, snapshot: Snapshot, seat_numbers: Labels) -> Previous:
        clusters = sorted(
            set(self._states.values()) - {IDLE, SWITCHED_OFF, DISABLED}, key=lambda id: int(id[1:])
        )
        label_of = {cluster: label for label, cluster in enumerate(clusters)}
        stations = [name.encode() for name in snapshot.stations]
        row_of = {LONE + name: row for row, name in enumerate(stations)}
        seats = [seat.split(SEPARATOR) for seat in self._seats]

        def by_user(lookup: dict[bytes, int], field: int) -> Labels:
            return np.array([lookup.get(seat[field], -1) for seat in seats], np.int64)[seat_numbers]

        return Previous(
            epoch=self._run.epoch,
            next_number=self._run.next_number,
            clusters=[cluster.decode() for cluster in clusters],
            station_labels=np.array(
                [label_of.get(self._states.get(name, IDLE), -1) for name in stations], np.int64
            ),
            user_labels=by_user(label_of, 1),
            present_labels=by_user(label_of, 0),
            present_station=by_user(row_of, 0),
        )


def _numbering() -> defaultdict[bytes, int]:
    """Numbers keys from 0, as they are first looked up."""
    return defaultdict(itertools.count().__next__)
