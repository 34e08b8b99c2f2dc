"""Detect a file's format, and parse it into validated reports."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cellweave.files.readers import drive_tests, markers, positions, station_ids
from cellweave.files.readers.json_records import peek_records
from cellweave.files.readers.json_reports import read_json
from cellweave.files.readers.long_table import read_long
from cellweave.files.readers.matrices import read_array, read_matrix_table
from cellweave.files.readers.pairs import has_pairs, has_reading_columns
from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    StationList,
    quoted,
)
from cellweave.files.readers.rrc_logs import peek_log, read_log
from cellweave.files.readers.rrc_reports import merge_measurements
from cellweave.files.readers.source import OnBytes, Source, open_source, peek_json
from cellweave.files.readers.station_file import read_stations, table_flag
from cellweave.files.readers.table import Table, read_table
from cellweave.files.readers.values import SignalReader, parse_id
from cellweave.files.readers.wide_table import read_wide
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.model.signals import clean_signals
from cellweave.radio.units import Unit


def read_file(
    path: Path,
    unit: Unit,
    options: FileOptions,
    on_bytes: OnBytes | None = None,
    settings: Settings | None = None,
) -> Recording:
    """Parse a file into reports in time order, with every signal in the unit's range.

    Reports of equal time, and all of a file without times, keep the file's order.

    Args:
        path: the file, or `-` for standard input.
        unit: the unit of the file's signals, and so of the result's.
        options: column names and other hints.
        on_bytes: progress callback, given the bytes read since its last call.
        settings: the path-loss model for reports that have only a position, and
            `known_stations_only`.

    Raises:
        BadFile: the file is unreadable or ambiguous.
    """
    log = ParseLog()
    if str(path) == str(options.stations) == "-":
        raise BadFile("only one of FILE and --stations can be standard input")
    settings = settings or Settings(unit=unit.name)
    stations = None
    if options.stations:
        stations = read_stations(options.stations, options, log, settings.known_stations_only)
    elif settings.known_stations_only or table_flag(options):
        flag = table_flag(options) or "--known-stations-only"
        raise BadFile(f"{flag} needs --stations FILE")
    with open_source(path, options, log, on_bytes) as source:
        signals = SignalReader(unit, options, log, stations, settings.not_heard or ())
        found = _read(source, options, signals, log)
        return _interpret(found, options, signals, stations, settings)


def _interpret(
    parsed: Recording,
    options: FileOptions,
    signals: SignalReader,
    stations: StationList | None,
    settings: Settings,
) -> Recording:
    """The steps that every format shares: settle ids, drop what is unusable, and warn."""
    unit, log = signals.unit, parsed.log
    parsed = station_ids.settle_ids(parsed, signals)
    stations = station_ids.without_ignored(stations, signals) if stations else None
    found = station_ids.with_carriers(positions.locate(parsed, stations, settings))
    station_ids.warn_of_grouped_digits(found.stations, log)
    markers.warn_of_markers(found.reports, unit, options, log)
    found = replace(
        found, reports=merge_measurements(_in_time_order(_usable(found.reports, unit, log)))
    )
    station_ids.warn_of_wide_areas(found, unit)
    drive_tests.warn_of_thin_data(found, options)
    return drive_tests.one_user_a_report(found) if options.each_report else found


def _read(source: Source, options: FileOptions, signals: SignalReader, log: ParseLog) -> Recording:
    if source.load_matrix:
        return read_array(source.load_matrix(), options, signals, log)
    form, lines = peek_log(source.lines, options)
    if form:
        return read_log(form, lines, options, signals, log)
    json, lines = peek_json(lines)
    delimiter = source.delimiter
    if json:
        flat, lines = peek_records(lines, options, log)
        json, delimiter = not flat, ","
    if json and (options.no_header or options.stations_in):
        raise BadFile("is JSON, so --no-header and --stations-in do not apply")
    if json:
        return read_json(lines, options, signals, log)
    table = _table(lines, delimiter, options, log)
    if options.stations_in:
        return read_matrix_table(table, options, signals, log)
    header = table.header
    if options.stations and not (options.pair or options.station_columns):
        wide = any(parse_id(name, "column") in signals.listed for name in header if name)
        if not wide and not has_reading_columns(header):
            return positions.read_user_table(table, options, log)
    reader = read_long if has_pairs(header, options) else read_wide
    return reader(table, options, signals, log)


def _table(
    lines: Iterator[str], delimiter: str | None, options: FileOptions, log: ParseLog
) -> Table:
    named = (*options.pair, options.user_column, options.time_column, options.carrier_column)
    asked = [part for name in named if name and name != NONE for part in re.split("[:+]", name)]
    return read_table(
        lines,
        log,
        delimiter,
        header="absent" if options.no_header else "optional" if options.stations_in else "required",
        asked=[*asked, *options.station_columns],
        ragged=len(options.pair) > 1 or any("*" in pair for pair in options.pair),
    )


def _usable(reports: list[Report], unit: Unit, log: ParseLog) -> list[Report]:
    """Drop what the service would drop, so that a file means the same offline and replayed."""
    usable = []
    kept_count = dropped_count = 0
    example = ""
    outside: set[float] = set()
    for report in reports:
        if report.kind == "leave":
            usable.append(report)
            continue
        where = f"line {report.line}"
        try:
            kept, _ = clean_signals(report.signals, unit)
        except Invalid as error:
            reason = error.params[0]["reason"]
            raise BadFile(f"with --unit {unit.name}, {reason}", report.line) from error
        kept_count += len(kept)
        for station, value in report.signals.items() if len(kept) < len(report.signals) else ():
            if station in kept:
                continue
            if value == 0 and unit.offset_db is None:
                log.leave_out("values that mean not heard")
            else:
                dropped_count += 1
                outside.add(value)
                example = (
                    example or f"first {value:g} for {quoted(station)}, in the report at {where}"
                )
        report.signals = kept
        if kept:
            usable.append(report)
        else:
            log.leave_out("reports with no usable signal", f"from {where}")

    log.leave_out(f"readings outside {unit.range_text}", example, dropped_count)
    hint = f"is --unit {unit.name} right?"
    if not kept_count and dropped_count:
        raise BadFile(f"no signal lies in {unit.range_text}; {hint}")
    if not kept_count:
        raise BadFile("; ".join(["found no report with a signal", *log.left_out]))
    # One value alone is a marker, and no sign of another unit.
    if dropped_count > kept_count and len(outside) > 1:
        log.warnings.append(f"most readings are out of range; {hint}")
    return usable


def _in_time_order(reports: list[Report]) -> list[Report]:
    untimed = [report for report in reports if report.time_s is None]
    if 0 < len(untimed) < len(reports):
        raise BadFile(
            "has no time, though other lines do; --time-column none keeps the file's order",
            untimed[0].line,
        )
    return sorted(reports, key=lambda report: report.time_s or 0.0)
