"""Parse `--stations`: each station's position, constraints, PCI and neighbours."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from cellweave.files.readers import columns, station_columns
from cellweave.files.readers.json_reports import json_values
from cellweave.files.readers.positions import checked_stations, required_point
from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Point,
    StationList,
    listed,
    quoted,
)
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import joined_id, parse_id, parse_number, parse_truth, visible
from cellweave.model.errors import Invalid
from cellweave.model.requests import CONSTRAINT_FIELDS, STATION_FIELDS, Station, Stations

_BLANK = re.compile(r"|-|#?n/?a|nan|null", re.IGNORECASE)
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}([,\s][0-9]{3})+")
_PCIS = range(1008)
_FIELDS = (*STATION_FIELDS, "enabled")
_OWN_NAMES = {field: re.compile(field.replace("our", "ou?r")) for field in _FIELDS}
# A constraint changes the plan, so these columns are pointed out, and never taken unasked.
_LIKELY_NAMES = {
    "group": re.compile(r"(group|du|bbu|(baseband|bbu)?pool)(id|name)?"),
    "bundle": re.compile(r"(bundle|site)(id|name)?"),
    "carrier": re.compile(r"(dl|ssb)?(e|nr)?arfcn(dl)?|band|freq(uency)?(mhz)?|carrier(id|name)"),
    "pci": re.compile(r"(nr)?pci|phys(ical)?cellid"),
    "enabled": re.compile(r"(is)?(enabled?|active|inservice|onair)"),
}


def read_station_table(
    table: Table, options: FileOptions, log: ParseLog, *, ids_suffice: bool
) -> StationList:
    """Parse a table with a station in each row. With no ids, rows are numbered from 1.

    Columns of positions are required, unless the table has other fields or `ids_suffice`.
    Rows with one id are one station, at the first of their positions.
    """
    rows = list(table.rows)
    body = [cells for _, cells in rows]
    header = columns.distinct_names(table.header)
    firsts = {at for at, name in enumerate(header) if name == table.header[at]}
    columns.question_namesakes(table.header, body, firsts, log)
    chosen = _chosen_columns(header, options)
    field_at = _field_columns(header, chosen)
    needs_position = not (field_at or ids_suffice)
    position_at = station_columns.position_columns(header, options)
    if needs_position and not position_at:
        raise station_columns.no_position(header)
    axes = position_at.columns if position_at else ()
    id_at = station_columns.id_columns(header, body, options, axes, set(chosen.values()))

    positions: dict[str, Point] = {}
    fields: dict[str, dict[str, Any]] = {}
    moved: dict[str, None] = {}
    repeats = 0
    for row, (line, cells) in enumerate(rows, 1):
        if columns.is_summary(cells):
            log.leave_out("summary rows", f"line {line}: {quoted(cells[0])}")
            continue
        station = joined_id(cells, id_at, "station", line) if id_at else str(row)
        if station in fields:
            repeats += 1
            log.leave_out("rows that repeat a station's id", f"line {line}: {quoted(station)}")
        if position_at and not all(_BLANK.fullmatch(cells[at]) for at in axes):
            point = required_point(table, cells, position_at, line)
            if positions.setdefault(station, point) != point:
                moved[station] = None
        own = fields.setdefault(station, {})
        for field, at in field_at.items():
            value = _value(field, cells[at], line, log)
            if value is not None and own.setdefault(field, value) != value:
                if field in (*CONSTRAINT_FIELDS, "enabled"):
                    fault = f"the station {quoted(station)} has a second {field} value"
                    raise BadFile(fault, line, tries=["station_ids"])
                log.leave_out(f"second values of a station's {field}", f"from line {line}")
    if moved:
        log.warnings.append(f"of several positions for {listed(list(moved), 4)}, the first is used")
    if repeats:
        log.suspect("rows with one id were merged into one station", "station_ids", weight=0.2)
    _split_neighbours(fields)
    id_name = "+".join(header[at] for at in id_at)
    log.detected.append(f"ids in {quoted(id_name)}" if id_at else "named by row, from 1")
    log.detected += [f"{field} in {quoted(header[at])}" for field, at in field_at.items()]
    for field, pattern in _LIKELY_NAMES.items():
        likely = [header[at] for at in columns.matching(header, pattern) if (at,) != id_at]
        if likely and field not in field_at | chosen:
            log.doubt(
                f"the column {quoted(likely[0])} is not used, but may be the field {field}",
                {"station_field": (f"{field}={visible(likely[0])}",)},
            )
    return checked_stations(fields, positions, bool(position_at and position_at.degrees), log)


def read_station_json(lines: Iterable[str], log: ParseLog, *, ids_suffice: bool) -> StationList:
    """Parse the body of `PUT …/stations`, its list alone, or one station a line."""
    positions: dict[str, Point] = {}
    fields: dict[str, dict[str, Any]] = {}
    kinds = set()
    for line, value in json_values(lines, log):
        if isinstance(value, dict):
            value = value.get("stations", [value])
        try:
            stations = Stations.model_validate({"stations": value}).stations
        except ValidationError as error:
            raise BadFile(Invalid.from_validation(error).detail, line) from None
        for station in stations:
            name = parse_id(station.id, "station", line)
            given = fields.get(name, {}) | station.changes()
            if station.enabled is not None:
                given["enabled"] = station.enabled
            fields[name] = {
                field: _name(each, field, line) if isinstance(each, str) else each
                for field, each in given.items()
                if each is not None
            }
            if coordinates := station.coordinates():
                first, second = coordinates.values()
                positions[name] = first, second
                kinds.add("lat" in coordinates)
    if len(kinds) > 1:
        raise BadFile("some positions are x and y, and others lat and lon; give one kind")
    used = [field for field in _FIELDS if any(field in own for own in fields.values())]
    if not (used or ids_suffice) and (bare := [name for name in fields if name not in positions]):
        raise BadFile(f"the station {quoted(bare[0])} has no position")
    log.detected += used
    return checked_stations(fields, positions, any(kinds), log)


def _chosen_columns(header: list[str], options: FileOptions) -> dict[str, int | None]:
    """The column of each field that `--station-field` names; None where it says none."""
    chosen: dict[str, int | None] = {}
    for choice in options.station_field:
        field, _, name = choice.partition("=")
        if (field := field.strip().lower()) not in _FIELDS or not name:
            raise BadFile(
                f"--station-field: {quoted(choice)} is not FIELD=COLUMN, "
                f"with one of {', '.join(_FIELDS)}"
            )
        chosen[field] = None if name == NONE else columns.named(header, name, "--station-field")
    return chosen


def _field_columns(header: list[str], chosen: dict[str, int | None]) -> dict[str, int]:
    found = {
        field: chosen[field]
        if field in chosen
        else columns.find(header, pattern, None, "--station-field")
        for field, pattern in _OWN_NAMES.items()
    }
    return {field: at for field, at in found.items() if at is not None}


def _value(field: str, text: str, line: int, log: ParseLog) -> str | int | None:
    if _BLANK.fullmatch(text):
        log.leave_out("cells that mean no value", f"line {line}: {quoted(text)}", int(bool(text)))
        return None
    if field == "enabled":
        if (truth := parse_truth(text)) is None:
            fault = f"enabled has to be true or false, not {quoted(text)}"
            tries = [{"station_field": ("enabled=none",)}]
            raise BadFile(fault, line, tries=tries, see="--station-field")
        return truth
    if field == "pci":
        if (number := parse_number(text)) is not None and number in _PCIS:
            return int(number)
        log.leave_out(f"PCIs that are not 0 to {_PCIS[-1]}", f"line {line}: {quoted(text)}")
        return None
    if field == "carrier" and _GROUPED_DIGITS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    return text if field == "neighbours" else _name(text, field, line)


def _name(text: str, field: str, line: int) -> str:
    """The name of a group, bundle or carrier, such that names that look the same are equal."""
    return parse_id(visible(text), field, line)


def _split_neighbours(fields: dict[str, dict[str, Any]]) -> None:
    """Turn each `neighbours` cell into ids, in place. Spaces split all but a listed id."""
    for station, own in fields.items():
        if "neighbours" in own:
            parts = (
                part.strip(" \"'") for part in re.split(r"[|;,]", own["neighbours"].strip("[]"))
            )
            names = (
                name for part in parts for name in ([part] if part in fields else part.split())
            )
            own["neighbours"] = [parse_id(name, "neighbour") for name in names]
            try:
                Station(id=station, neighbours=own["neighbours"])
            except ValidationError as error:
                detail = Invalid.from_validation(error).detail
                raise BadFile(f"the station {quoted(station)}: {detail}") from None
