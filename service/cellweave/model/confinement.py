"""Named stations' constraints, for the solver and for checking. It does not load the solver."""

from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from cellweave.model.algorithms import refusals
from cellweave.model.errors import Invalid
from cellweave.model.requests import CONSTRAINT_FIELDS, Station
from cellweave.model.settings import Settings
from cellweave.radio.constraints import Constraints
from cellweave.radio.earth import on_sphere

# A station's fields as the API has them. `CONSTRAINT_FIELDS` and a position count here.
StationFields = Mapping[str, Any]


def constraint_options(stations: Sequence[StationFields], settings: Settings) -> dict[str, Any]:
    """The keyword arguments of `cellweave.solve` for these stations; none if nothing confines them.

    Names are compared as text, so the carriers 66811 and "66811" are one. Positions in metres and
    in degrees cannot be compared, so the diameter binds only within each kind.
    """
    options: dict[str, Any] = {}
    for field in CONSTRAINT_FIELDS:
        names = [station.get(field) for station in stations]
        if names.count(None) < len(names):
            options[f"{field}s"] = [None if name is None else f"={name}" for name in names]
    if settings.max_diameter_m is not None:
        axes = [[station.get(axis) for axis in ("x", "y", "lat", "lon")] for station in stations]
        metres, degrees = np.hsplit(np.array(axes, np.float64).reshape(-1, 4), 2)
        options["positions"] = np.hstack([metres, on_sphere(degrees)])
        options["max_diameter_m"] = settings.max_diameter_m
    return options


def on_serving_carriers(
    users: Mapping[str, Mapping[str, float]],
    serving_stations: Mapping[str, str],
    stations: Mapping[str, StationFields],
) -> dict[str, dict[str, float]]:
    """Each user's signals on its serving station's carrier; all of them if it has none there.

    A serving station that is not in `stations`, and that nobody hears, has no carrier to pick.
    """
    carriers = {name: "" for signals in users.values() for name in signals}
    carriers |= {name: str(fields.get("carrier", "")) for name, fields in stations.items()}
    kept = {}
    for user, signals in users.items():
        own = carriers.get(serving_stations.get(user, ""))
        on_own = {name: signal for name, signal in signals.items() if carriers[name] == own}
        kept[user] = on_own or dict(signals)
    return kept


def check_constraints(stations: Mapping[str, StationFields], settings: Settings) -> None:
    """Raise `Invalid`, naming the stations, unless a plan can keep all that confines them."""
    constraints = Constraints.of(
        len(stations), **constraint_options(list(stations.values()), settings)
    )
    for _, refusal in refusals(settings.algorithm, SimpleNamespace(bundle=constraints.has_bundles)):
        names, shared = list(stations), np.bincount(constraints.bundle).argmax()
        first, second = (names[at] for at in np.flatnonzero(constraints.bundle == shared)[:2])
        reason = f'stations "{first}", "{second}" share a bundle, but {refusal}'
        raise Invalid("CONSTRAINTS_CONFLICT", reason, [{"param": "/algorithm", "reason": reason}])
    for field, _, reason in constraints.contradictions(settings.max_stations, list(stations)):
        param = f"/{field}" if field in Settings.model_fields else "/stations"
        raise Invalid("CONSTRAINTS_CONFLICT", reason, [{"param": param, "reason": reason}])


def check_changes(
    stored: Mapping[str, StationFields], changes: Iterable[Station], settings: Settings
) -> None:
    """`check_constraints` for the `stored` stations, as putting `changes` would leave them."""
    stations = dict(stored)
    for station in changes:
        kept = stations.get(station.id, {})
        if position := station.coordinates():
            kept = {field: kept.get(field) for field in CONSTRAINT_FIELDS}
        stations[station.id] = {**kept, **position, **station.changes()}
    bundled = sorted(name for name, fields in stations.items() if fields.get("bundle"))
    if bundled:
        check_constraints({name: stations[name] for name in bundled}, settings)
