"""A network at one moment, as the arrays that the algorithms take."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from cellweave.model.confinement import StationFields, constraint_options
from cellweave.model.settings import Settings
from cellweave.radio.constraints import numbered, on_own_carrier
from cellweave.radio.units import Unit

Labels = NDArray[np.int64]


@dataclass(frozen=True)
class Snapshot:
    """Enabled stations and users, each in order of id, so that arrival order cannot matter."""

    stations: list[str]
    users: Collection[str]
    weights: csc_array  # stations × users, linear
    disabled: list[str]
    fields: Mapping[str, StationFields] = field(default_factory=dict)  # by id, where there are any
    # (users,): the row of any station on each user's carrier, or −1 for its strongest station's.
    carrier_rows: Labels | None = None

    def confined(self, settings: Settings) -> tuple[csc_array, dict[str, Any]]:
        """The weights on each user's own carrier, and the constraints as `solve` takes them."""
        if not self.fields:
            return self.weights, {}
        options = constraint_options(
            [self.fields.get(name, {}) for name in self.stations], settings
        )
        carrier = numbered("carriers", options.get("carriers"), len(self.stations))
        own = None if self.carrier_rows is None else np.append(carrier, -1)[self.carrier_rows]
        return on_own_carrier(self.weights, carrier, own), options

    def reworded(self, warning: str) -> str:
        """A solver's warning, made true for several carriers: it sees only each user's own."""
        if "nobody hears" not in warning:
            return warning
        if len({str(self.fields.get(name, {}).get("carrier")) for name in self.stations}) < 2:
            return warning
        reason = " A user counts only on stations of its own carrier."
        return warning.replace("nobody hears", "no user counts on") + reason

    @classmethod
    def of(
        cls, users: Mapping[str, Mapping[str, float]], unit: Unit, stations: Iterable[str] = ()
    ) -> "Snapshot":
        """Build from each user's clean signals, and further stations that nobody hears.

        If `stations` is a mapping, it gives their fields.
        """
        names = sorted(users)
        reports = [users[name] for name in names]
        ordered = sorted({*stations, *chain.from_iterable(reports)})
        row_of = {name: row for row, name in enumerate(ordered)}
        signals = np.fromiter(chain.from_iterable(each.values() for each in reports), np.float64)
        weights, _ = on_rows(
            np.fromiter(map(len, reports), np.int64),
            np.fromiter(map(row_of.__getitem__, chain.from_iterable(reports)), np.int32),
            unit.to_linear(signals),
            len(ordered),
        )
        return cls(ordered, names, weights, [], stations if isinstance(stations, Mapping) else {})


def on_rows(
    counts: Labels, rows: NDArray[np.int32], weights: NDArray[np.float64], stations: int
) -> tuple[csc_array, NDArray[np.bool_]]:
    """The matrix (stations, users) of flat links, without those whose row is −1.

    `counts` is (users,), and `rows` and `weights` are (links,), user by user. Also returns which
    users have lost a link.
    """
    has_lost = np.zeros(len(counts), np.bool_)
    if (lost := rows < 0).any():
        losers = np.searchsorted(np.cumsum(counts), np.flatnonzero(lost), side="right")
        counts = counts - np.bincount(losers, minlength=len(counts))
        has_lost[losers], rows, weights = True, rows[~lost], weights[~lost]
    starts = np.concatenate(([0], np.cumsum(counts))).astype(np.int32)
    matrix = csc_array((weights, rows, starts), shape=(stations, len(counts)))
    matrix.sort_indices()
    return matrix, has_lost


@dataclass(frozen=True)
class Previous:
    """What a live plan starts from. Labels index `clusters`, are -1 for none, and are aligned
    with the new snapshot."""

    epoch: int
    next_number: int  # of the next cluster id never used
    clusters: list[str]
    station_labels: Labels
    user_labels: Labels  # as the previous plan assigned them
    present_labels: Labels  # as they stand now, after Phase 2
    present_station: Labels  # the row of the lone station that serves a user outside the plan
    algorithm: str | None = None  # whose `memory` this is
    memory: NDArray[np.float64] | None = None  # as in `Solution`
    settings_changed: bool = False  # True if a setting or constraint that shapes plans changed.
    is_discarded: bool = False  # True to plan as if there were no previous plan.

    @property
    def passes_bound(self) -> bool:
        """Whether the next plan is free of `max_change_share` from the outset."""
        return self.settings_changed or self.is_discarded
