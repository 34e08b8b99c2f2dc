"""From an item of `POST …/reports/rrc`, or a line of a file, to a user's signals.

`parse_item`, then `content_of`, then for hex `uper.read_uper`, then `signals_of`. Each raises
`Invalid` with a JSON pointer into the item.
"""

from typing import Annotated, Any, NamedTuple, Self

import orjson
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from cellweave.model.errors import Invalid
from cellweave.model.requests import Id, MeasuredAt, Name
from cellweave.radio.units import Unit
from cellweave.rrc.envelopes import Encoded, Rat, from_hex
from cellweave.rrc.inventory import Inventory, Unresolved
from cellweave.rrc.measurements import Measurement, read_message
from cellweave.rrc.serving import own_cell
from cellweave.rrc.uper import require_decoder

MAX_JSON_BYTES = 2**18

# Checked as it is read, where errors can point into it.
_Message = Annotated[
    Any, PlainValidator(lambda raw: raw, json_schema_input_type=dict[str, Any] | list[Any])
]


class RrcReport(BaseModel):
    """A UL-DCCH-Message that holds a measurement report, as either `message` or `uper`."""

    model_config = ConfigDict(extra="forbid", strict=True)

    user: Id
    serving_station: Id = Field(description="The station of the user's primary cell.")
    rat: Rat
    message: _Message | None = Field(
        None, description="In ASN.1 JSON (X.697), with or without srsRAN's wrapper."
    )
    uper: str | None = Field(None, description="In unaligned PER, as hex. Needs the rrc extra.")
    measured_at: MeasuredAt | None = None
    neighbour_carrier: Name | Annotated[int, Field(ge=0, le=2**31)] | None = Field(
        None, description="The carrier that the neighbours were measured on, if it is known."
    )
    serv_cell_id: int | None = Field(
        None,
        ge=0,
        le=31,
        description="The servCellId of serving_station in an NR report, such as the PSCell's.",
    )

    @model_validator(mode="after")
    def _one_encoding(self) -> Self:
        if (self.message is None) == (self.uper is None):
            raise ValueError('give either "message" or "uper"')
        return self


class Caveat(NamedTuple):
    """A reading that was left out, or kept in doubt. As text, it is the warning that names it."""

    what: str
    why: Unresolved
    dropped: bool = True

    def __str__(self) -> str:
        kind, detail = self.why
        verb = "dropped" if self.dropped else "took"
        return f"{verb} {self.what}: {kind}" + (f" ({detail})" if detail else "")


_NO_RSRP = Unresolved("it has no measured RSRP")
_GIVE_CARRIER = "neighbour_carrier would settle it"


def parse_item(raw: Any) -> RrcReport:
    """Validate a decoded JSON item, but not yet its message."""
    if not isinstance(raw, dict):
        raise Invalid.at("", "expected an object with user, serving_station, rat and a message")
    try:
        return RrcReport.model_validate(raw)
    except ValidationError as error:
        raise Invalid.from_validation(error) from None


def content_of(report: RrcReport) -> Measurement | Encoded:
    """The cells of a message in JSON, or the bytes of one that has yet to be decoded."""
    if report.uper is None:
        return json_content(report.rat, report.message)
    encoded = Encoded(report.rat, from_hex(report.uper, "/uper"))
    require_decoder(encoded.at)
    return encoded


def json_content(rat: Rat | None, message: Any) -> Measurement | Encoded:
    """`read_message` for an item's `message`, within the limit of size."""
    try:
        size = len(orjson.dumps(message))
    except orjson.JSONEncodeError:
        raise Invalid.at("/message", "nested too deeply, or holds a number too long") from None
    if size > MAX_JSON_BYTES:
        raise Invalid.at("/message", f"{size} bytes of JSON, over the limit of {MAX_JSON_BYTES}")
    try:
        content = read_message(rat, message)
    except Invalid as error:
        raise error.under("message") from None
    if isinstance(content, Encoded):
        content = content._replace(at=f"/message{content.at}")
        require_decoder(content.at)
    return content


def measurement_id(report: RrcReport, measurement: Measurement) -> str:
    """Names what a report covers, so that it supersedes only the last report of the same name.

    A list of neighbours covers its `measId`. A report without one says nothing of them: it may only
    mean that a cell has stopped triggering an event.
    """
    name = f"{measurement.rat}{' scg' * measurement.of_scg} {measurement.meas_id}"
    if measurement.neighbours:
        return f"{name} on {report.neighbour_carrier}"
    return f"{name} at {report.serving_station}"


def signals_of(
    report: RrcReport, measurement: Measurement, inventory: Inventory, unit: Unit
) -> tuple[dict[str, float], list[Caveat]]:
    """At least one signal by station id, in `unit`, and the readings left out or in doubt."""
    serving = report.serving_station
    heard_dbm: dict[str, float] = {}
    caveats: list[Caveat] = []
    carrier = None if report.neighbour_carrier is None else str(report.neighbour_carrier)
    neighbours = [(cell, carrier) for cell in measurement.neighbours]

    own, doubt = own_cell(measurement, serving, report.serv_cell_id, inventory)
    if doubt:
        what = f'servCellId {own.cell_index} for "{serving}"' if own else f'"{serving}"'
        caveats.append(Caveat(what, doubt, dropped=own is None))
    if own:
        if own.cell.rsrp_dbm is None:
            caveats.append(Caveat(f'"{serving}"', _NO_RSRP))
        else:
            heard_dbm[serving] = own.cell.rsrp_dbm
        if own.best_neighbour:
            neighbours.append((own.best_neighbour, inventory.carrier_of(serving)))

    for (pci, dbm), measured_on in neighbours:
        if pci is None:
            caveats.append(Caveat("a cell", Unresolved("it has no PCI")))
        elif dbm is None:
            caveats.append(Caveat(f"PCI {pci}", _NO_RSRP))
        else:
            station = inventory.resolve(serving, pci, measured_on, own.cell.pci if own else None)
            rivals = "" if measured_on else inventory.on_other_carriers(serving, pci, station)
            if isinstance(station, Unresolved):
                advice = rivals and f"another carrier has {rivals}, so {_GIVE_CARRIER}"
                detail = "; ".join(filter(None, [station.detail, advice]))
                caveats.append(Caveat(f"PCI {pci}", station._replace(detail=detail)))
                continue
            if rivals:
                why = Unresolved(f"it fits on another carrier too, and {_GIVE_CARRIER}", rivals)
                caveats.append(Caveat(f'PCI {pci} for "{station}"', why, dropped=False))
            heard_dbm[station] = max(dbm, heard_dbm.get(station, dbm))
    if measurement.other_rat:
        why = Unresolved("its cells are of another radio technology")
        caveats.append(Caveat(measurement.other_rat, why))
    if not heard_dbm:
        reason = "; ".join(["no usable signal is left", *map(str, caveats)])
        raise Invalid.at("/message" if report.uper is None else "/uper", reason)
    return {station: _in_unit(dbm, unit) for station, dbm in heard_dbm.items()}, caveats


def _in_unit(dbm: float, unit: Unit) -> float:
    """Linear weights are milliwatts. An index saturates at its ends, as it does in a terminal."""
    if unit.offset_db is None:
        return float(10 ** (dbm / 10))
    return float(min(max(dbm - unit.offset_db, unit.lowest), unit.highest))
