"""Check station and user positions, and derive signals from them by path loss."""

import math
from dataclasses import replace
from typing import Any

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import slot_columns
from cellweave.files.readers.recording import (
    BadFile,
    FileOptions,
    ParseLog,
    Point,
    Recording,
    Report,
    StationList,
    coordinates,
    listed,
    quoted,
)
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import TimeReader, joined_id, parse_point
from cellweave.model.requests import MAX_COORDINATE_M, SEPARATING_FIELDS
from cellweave.model.settings import Settings

_METRES_A_DEGREE = 111_195


def checked_stations(
    fields: dict[str, dict[str, Any]], positions: dict[str, Point], degrees: bool, log: ParseLog
) -> StationList:
    """Validate the stations' positions, and add them to their `fields`."""
    if not fields:
        raise BadFile("found no station")
    if degrees and _projected(list(positions.values()), log):
        positions, degrees = {name: (x, y) for name, (y, x) in positions.items()}, False
    for station, point in positions.items():
        if not _in_range(point, degrees):
            raise BadFile(f"the station {quoted(station)}: {_range_error(point, degrees)}")
    spans = [max(axis) - min(axis) for axis in zip(*positions.values(), strict=True)]
    if not degrees and 0 < max(spans, default=0) < 2:
        log.warnings.append(
            "all stations lie within 2 m; if these are degrees, name the columns lat and lon"
        )
    for station, point in positions.items():
        fields[station] |= coordinates(point, degrees)
    return StationList(fields, positions, degrees)


def read_user_table(table: Table, options: FileOptions, log: ParseLog) -> Recording:
    """Parse a table with a user's position in each row, and no signals."""
    header = table.header
    position_at = _required_position(table)
    user_at = columns.find_user(header, options)
    time_at = columns.find_time(header, options)
    users = "each data row is a user, named from 1"
    log.detected.append(
        f"table of positions in {listed([header[at] for at in position_at.columns])}; "
        + (f"users in {listed([header[at] for at in user_at])}" if user_at else users)
        + ("" if time_at is None else f"; times in {quoted(header[time_at])}")
    )
    columns.leave_out_others(header, {*user_at, time_at, *position_at.columns}, log)
    if unread := [header[signals[0]] for _, signals in slot_columns(header).values()]:
        text = f"signals were modelled from positions, and {listed(unread, 3)} not used"
        log.doubt(text, "cells", weight=0.9)
    reports: list[Report] = []
    times = TimeReader(options.time_format, "" if time_at is None else header[time_at])
    for line, cells in table.rows:
        if columns.is_summary(cells):
            log.leave_out("summary rows", f"line {line}: {quoted(cells[0])}")
            continue
        user = joined_id(cells, user_at, "user", line) if user_at else str(len(reports) + 1)
        time_s = None if time_at is None else times.read(cells[time_at], line)
        point = required_point(table, cells, position_at, line)
        reports.append(Report(user, {}, time_s, line, point, "position"))
    return Recording(reports, [], log, degrees=position_at.degrees)


def _required_position(table: Table) -> columns.PositionColumns:
    """The columns of a position. Raises `BadFile` if there are none."""
    if not (position_at := columns.find_position(table.header)):
        raise BadFile(
            f"found no position among {listed(table.header)}; name the columns x and y for metres, "
            "or lat and lon for degrees",
            tries=["cells"],
            see="--pair for signals",
        )
    return position_at


def required_point(
    table: Table, cells: list[str], position_at: columns.PositionColumns, line: int
) -> Point:
    """A row's position. Raises `BadFile` if it has none."""
    if (point := parse_point(cells, position_at.columns)) is None:
        names, values = (
            listed([row[at] for at in position_at.columns]) for row in (table.header, cells)
        )
        raise BadFile(f"the columns {names} hold {values}, which is no position", line)
    return point


def locate(recording: Recording, stations: StationList | None, settings: Settings) -> Recording:
    """Check user positions, add the stations', and model signals for position-only reports."""
    log = recording.log
    positioned = [report for report in recording.reports if report.position]
    modelled = [report for report in positioned if report.kind == "position"]
    degrees = _check_users(positioned, recording.degrees, log)
    if positioned:
        log.detected.append(f"user positions in {_unit_name(degrees)}")
    if stations is None:
        if modelled:
            raise BadFile("has a position and no signals; give --stations FILE", modelled[0].line)
        return replace(recording, degrees=degrees)

    if not stations.positions:
        if modelled:
            raise BadFile(
                "has a position and no signals, but --stations has no positions; name its columns "
                "x and y for metres, or lat and lon for degrees",
                modelled[0].line,
            )
        stations = stations._replace(degrees=degrees)
    if positioned and degrees != stations.degrees:
        clash = (
            f"users are in {_unit_name(degrees)}, but --stations in {_unit_name(stations.degrees)}"
        )
        if modelled:
            raise BadFile(f"{clash}; give both as x and y, or both as lat and lon")
        log.leave_out("user positions", clash, len(positioned))
        for report in positioned:
            report.position = None
    names = sorted({*recording.stations, *stations.fields})
    unlisted = [name for name in names if name not in stations.fields]
    if 2 * len(unlisted) > len(recording.stations):
        text = f"--stations lacks most of the ids that are heard, such as {listed(unlisted[:2])}"
        log.suspect(text, "station_ids", "cells")
    if unlisted and settings.known_stations_only:
        _drop_signals(recording.reports, unlisted, log)
        names, unlisted = sorted(stations.fields), []
    if stations.positions and (missing := [n for n in names if n not in stations.positions]):
        log.warnings.append(f"--stations has no position for {listed(missing, 4)}")
    if unlisted and any(own.keys() & SEPARATING_FIELDS for own in stations.fields.values()):
        log.warnings.append(
            f"--stations has no group or carrier for {listed(unlisted, 4)}, as it does not list "
            "them (see --known-stations-only)"
        )
    if modelled:
        _model_signals(modelled, stations, settings, log)
    return replace(
        recording,
        stations=names,
        station_positions=stations.positions,
        degrees=stations.degrees,
        listed_stations=stations.fields,
    )


def _drop_signals(reports: list[Report], stations: list[str], log: ParseLog) -> None:
    unwanted, count = set(stations), 0
    for report in reports:
        for station in unwanted.intersection(report.signals):
            del report.signals[station]
            count += 1
    log.leave_out("signals from stations that --stations does not list", listed(stations, 4), count)


def _check_users(positioned: list[Report], degrees: bool, log: ParseLog) -> bool:
    """Validate positions in place, and return whether they are in degrees.

    One out of range is dropped if its report has signals, and is an error otherwise.
    """
    projected = degrees and _projected([r.position for r in positioned if r.position], log)
    degrees = degrees and not projected
    for report in positioned:
        if report.position and projected:
            report.position = report.position[1], report.position[0]
        if report.position and not _in_range(report.position, degrees):
            if report.kind == "position":
                raise BadFile(_range_error(report.position, degrees), report.line)
            log.leave_out("positions out of range", f"from line {report.line}")
            report.position = None
    return degrees


def _model_signals(
    reports: list[Report], stations: StationList, settings: Settings, log: ParseLog
) -> None:
    # Imported here, since SciPy takes longer to load than most files take to read.
    from cellweave.model.positions import signals_at
    from cellweave.radio.sites import Sites

    names = sorted(stations.positions)
    sites = Sites(names, [stations.positions[name] for name in names], degrees=stations.degrees)
    for report in reports:
        if report.position:
            report.signals = signals_at(report.position, sites, settings)
    reach = f"{settings.max_distance_m:g} m"
    log.detected.append(
        f"signals from path loss with exponent {settings.path_loss_exponent:g}, out to {reach}"
    )
    if unheard := sum(not report.signals for report in reports):
        hint = f"within {reach} and the range of {settings.unit}; see --max-distance-m"
        if unheard == len(reports):
            raise BadFile(f"no user has a station {hint}")
        log.warnings.append(f"{unheard:,} of {len(reports):,} positions have no station {hint}")


def _projected(points: list[Point], log: ParseLog) -> bool:
    """Whether "latitude" and "longitude" hold a map projection, as GIS exports often do."""
    projected = sum(max(map(abs, point)) > 1000 for point in points) > len(points) / 2
    if projected:
        log.warnings.append("latitude and longitude are far past degrees, so they count as metres")
    return projected


def _in_range(point: Point, degrees: bool) -> bool:
    first, second = (90, 180) if degrees else (MAX_COORDINATE_M, MAX_COORDINATE_M)
    return abs(point[0]) <= first and abs(point[1]) <= second


def _range_error(point: Point, degrees: bool) -> str:
    hint = "; are latitude and longitude swapped?" if degrees else ""
    return f"({point[0]:g}, {point[1]:g}) is out of range for {_unit_name(degrees)}{hint}"


def _unit_name(degrees: bool) -> str:
    return "degrees" if degrees else "metres"


def span_m(points: list[Point], degrees: bool) -> float:
    """The diagonal of the points' bounding box."""
    if not points:
        return 0
    first, second = zip(*points, strict=True)
    height, width = max(first) - min(first), max(second) - min(second)
    if not degrees:
        return math.hypot(height, width)
    if width > 180:  # Across the date line.
        width = max(lon % 360 for lon in second) - min(lon % 360 for lon in second)
    return _METRES_A_DEGREE * math.hypot(height, width * math.cos(math.radians(first[0])))
