"""From an item of `POST …/reports/rrc`, or a line of a file, to a user's signals.

`parse_item`, then `content_of`, then for hex `uper.read_uper`, then `signals_of`. Each raises
`Invalid` with a JSON pointer into the item.
"""

from typing import Annotated, Any, NamedTuple, Self

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from cellweave.model.errors import Invalid
from cellweave.model.requests import Id, MeasuredAt, Name
from cellweave.radio.units import Unit
from cellweave.rrc.inventory import Inventory, Unresolved
from cellweave.rrc.measurements import Measurement, Rat, ServingCell, read_message
from cellweave.rrc.uper import from_hex

MAX_JSON_BYTES = 2**18


class RrcReport(BaseModel):
    """A UL-DCCH-Message that holds a measurement report, as either `message` or `uper`."""

    model_config = ConfigDict(extra="forbid", strict=True)

    user: Id
    serving_station: Id = Field(description="The station of the user's primary cell.")
    rat: Rat
    message: dict[str, Any] | None = Field(None, description="In ASN.1 JSON (X.697).")
    uper: str | None = Field(None, description="In unaligned PER, as hex. Needs the rrc extra.")
    measured_at: MeasuredAt | None = None
    neighbour_carrier: Name | Annotated[int, Field(ge=0, le=2**31)] | None = Field(
        None, description="The carrier that the neighbours were measured on, if it is known."
    )

    @model_validator(mode="after")
    def _one_encoding(self) -> Self:
        if (self.message is None) == (self.uper is None):
            raise ValueError('give either "message" or "uper"')
        return self


class Dropped(NamedTuple):
    """A reading that was left out. As text, it is the warning that names it."""

    what: str
    why: Unresolved

    def __str__(self) -> str:
        kind, detail = self.why
        return f"dropped {self.what}: {kind}" + (f" ({detail})" if detail else "")


_NO_RSRP = Unresolved("it has no measured RSRP")


def parse_item(raw: Any) -> RrcReport:
    """Validate a decoded JSON item, but not yet its message."""
    if not isinstance(raw, dict):
        raise Invalid.at("", "expected an object with user, serving_station, rat and a message")
    try:
        return RrcReport.model_validate(raw)
    except ValidationError as error:
        raise Invalid.from_validation(error) from None


def content_of(report: RrcReport) -> Measurement | bytes:
    """The cells of a message in JSON, or the bytes of one that has yet to be decoded."""
    if report.uper is not None:
        return from_hex(report.uper)
    try:
        size = len(orjson.dumps(report.message))
    except orjson.JSONEncodeError:
        raise Invalid.at("/message", "nested too deeply, or holds a number too long") from None
    if size > MAX_JSON_BYTES:
        raise Invalid.at("/message", f"{size} bytes of JSON, over the limit of {MAX_JSON_BYTES}")
    try:
        return read_message(report.rat, report.message)
    except Invalid as error:
        raise error.under("message") from None


def measurement_id(report: RrcReport, measurement: Measurement) -> str:
    """Names what a report covers, so that it supersedes only the last report of the same name.

    A list of neighbours covers its `measId`. A report without one says nothing of them: it may only
    mean that a cell has stopped triggering an event.
    """
    if measurement.neighbours:
        return f"{report.rat} {measurement.meas_id} on {report.neighbour_carrier}"
    return f"{report.rat} {measurement.meas_id} at {report.serving_station}"


def signals_of(
    report: RrcReport, measurement: Measurement, inventory: Inventory, unit: Unit
) -> tuple[dict[str, float], list[Dropped]]:
    """At least one signal by station id, in `unit`, and the readings that were left out."""
    serving = report.serving_station
    heard_dbm: dict[str, float] = {}
    dropped: list[Dropped] = []
    carrier = None if report.neighbour_carrier is None else str(report.neighbour_carrier)
    neighbours = [(cell, carrier) for cell in measurement.neighbours]

    own = _own_cell(measurement.serving, serving, inventory.pci_of(serving))
    if own is None:
        why = Unresolved("ambiguous among the message's serving cells")
        dropped.append(Dropped(f'"{serving}"', why))
    else:
        if own.cell.rsrp_dbm is None:
            dropped.append(Dropped(f'"{serving}"', _NO_RSRP))
        else:
            heard_dbm[serving] = own.cell.rsrp_dbm
        if own.best_neighbour:
            neighbours.append((own.best_neighbour, inventory.carrier_of(serving)))

    for (pci, dbm), measured_on in neighbours:
        if pci is None:
            dropped.append(Dropped("a cell", Unresolved("it has no PCI")))
        elif dbm is None:
            dropped.append(Dropped(f"PCI {pci}", _NO_RSRP))
        else:
            station = inventory.resolve(serving, pci, measured_on, own.cell.pci if own else None)
            if isinstance(station, Unresolved):
                dropped.append(Dropped(f"PCI {pci}", station))
            else:
                heard_dbm[station] = max(dbm, heard_dbm.get(station, dbm))
    if measurement.other_rat:
        why = Unresolved("its cells are of another radio technology")
        dropped.append(Dropped(measurement.other_rat, why))
    if not heard_dbm:
        reason = "; ".join(["no usable signal is left", *map(str, dropped)])
        raise Invalid.at("/message" if report.uper is None else "/uper", reason)
    return {station: _in_unit(dbm, unit) for station, dbm in heard_dbm.items()}, dropped


def _own_cell(cells: list[ServingCell], station: str, pci: int | None) -> ServingCell | None:
    """Which of a message's serving cells is `station`; None if that cannot be told.

    Aggregated carriers often share a PCI, and in dual connectivity no cell has index 0.
    """
    possible = [each for each in cells if pci is None or each.cell.pci in (None, pci)]
    if cells and not possible:
        named = " and ".join(str(each.cell.pci) for each in cells)
        reason = f'"{station}" has PCI {pci}, but the message was served by PCI {named}'
        raise Invalid.at("/serving_station", reason)
    if len(cells) > 1:
        primary = [each for each in possible if each.cell_index == 0]
        matching = [each for each in possible if pci is not None and each.cell.pci == pci]
        possible = primary or matching
    return possible[0] if len(possible) == 1 else None


def _in_unit(dbm: float, unit: Unit) -> float:
    """Linear weights are milliwatts. An index saturates at its ends, as it does in a terminal."""
    if unit.offset_db is None:
        return float(10 ** (dbm / 10))
    return float(min(max(dbm - unit.offset_db, unit.lowest), unit.highest))
