"""The carrier that each user counts on, chosen as `store/lua/lib/carriers.lua` chooses it."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from cellweave.planning.snapshot import Labels, Snapshot

_NONE = -1


def carrier_rows(snapshot: Snapshot, contexts: NDArray[np.object_], margin: float) -> Labels | None:
    """`Snapshot.carrier_rows`; None if there is no choice.

    `contexts` is as in `UserTable`, and `margin` is the hysteresis as a ratio of weights.
    """

    def carrier_of(station: str) -> str:
        return str(snapshot.fields.get(station, {}).get("carrier", ""))

    if not snapshot.fields or not any(contexts):
        return None
    # A carrier is known by the row of one of its stations.
    row_of = {carrier_of(station): row for row, station in enumerate(snapshot.stations)}
    if len(row_of) < 2:
        return None
    users, weights = len(snapshot.users), snapshot.weights
    registry = {*snapshot.stations, *snapshot.disabled}

    @cache
    def rows_of(context: tuple[str | None, str | None] | None) -> tuple[int, int]:
        serving, carrier = context or (None, None)
        named = row_of.get(carrier_of(serving), _NONE) if serving in registry else _NONE
        return named, _NONE if carrier is None else row_of.get(carrier, _NONE)

    named, held = np.fromiter(map(rows_of, contexts), (np.int64, 2), users).T

    user = np.repeat(np.arange(users), np.diff(weights.indptr))
    carrier = np.array([row_of[carrier_of(name)] for name in snapshot.stations])[weights.indices]
    most, on_named, on_held = np.zeros((3, users))
    np.maximum.at(most, user, weights.data)
    np.maximum.at(on_named, user, weights.data * (carrier == named[user]))
    np.maximum.at(on_held, user, weights.data * (carrier == held[user]))
    return np.where(on_named > 0, named, np.where(on_held * margin >= most, held, _NONE))
