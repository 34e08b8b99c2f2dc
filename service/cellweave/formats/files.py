"""Reading a file of any known format."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

from cellweave.formats import positions
from cellweave.formats.json_reports import is_json, read_json
from cellweave.formats.long_table import read_long
from cellweave.formats.pairs import has_pairs, names_readings
from cellweave.formats.recording import Account, BadFile, FileOptions, Recording, Report, quoted
from cellweave.formats.source import OnBytes, Source, open_source
from cellweave.formats.table import read_table
from cellweave.formats.values import SignalReader, parse_id
from cellweave.formats.wide_table import read_wide
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.model.signals import clean_signals
from cellweave.radio.units import Unit

_HEAD_LINES = 20
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}([,.\s][0-9]{3})+")


def read_file(
    path: Path,
    unit: Unit,
    options: FileOptions,
    on_bytes: OnBytes | None = None,
    settings: Settings | None = None,
) -> Recording:
    """A file's reports in time order, with every signal in the unit's range.

    Reports of equal time, and all of a file without times, keep the file's order. `settings`
    holds the path-loss model for reports that have only a position.
    """
    account = Account()
    if str(path) == str(options.stations) == "-":
        raise BadFile("only one of FILE and --stations can be standard input")
    stations = _read_stations(options.stations, options, account) if options.stations else None
    with open_source(path, options, account, on_bytes) as source:
        found = _read(source, options, SignalReader(unit, options, account), stations, account)
        found = positions.locate(found, stations, settings or Settings(unit=unit.name))
        _doubt_grouped_digits(found.stations, account)
        return replace(found, reports=_in_time_order(_usable(found.reports, unit, account)))


def _read_stations(path: Path, options: FileOptions, account: Account) -> positions.StationList:
    own = Account()
    with open_source(path, replace(options, sheet=options.stations_sheet), own) as source:
        json, lines = _peek(source.lines)
        if json:
            stations = positions.read_station_json(lines, own)
        else:
            stations = positions.read_station_table(read_table(lines, own, source.delimiter), own)
    frame = "degrees" if stations.degrees else "metres"
    account.understood.append(
        f"--stations: {', '.join([f'positions in {frame}', *own.understood])}"
    )
    account.doubts += [f"--stations: {doubt}" for doubt in own.doubts]
    account.doubts += [f"--stations: left out {phrase}" for phrase in own.left_out]
    return stations


def _peek(lines: Iterator[str]) -> tuple[bool, Iterator[str]]:
    """Whether the content is JSON, since names of files say little, and all the lines again."""
    found = next(((count, line) for count, line in enumerate(lines) if line.strip()), None)
    if found is None:
        raise BadFile("the file is empty")
    blank_lines, first = found
    head = [first, *islice(lines, _HEAD_LINES)]
    return is_json(head), chain(repeat("\n", blank_lines), head, lines)


def _read(
    source: Source,
    options: FileOptions,
    signals: SignalReader,
    stations: positions.StationList | None,
    account: Account,
) -> Recording:
    json, lines = _peek(source.lines)
    if json:
        return read_json(lines, options, signals, account)
    ragged = len(options.pair) > 1 or any("*" in pair for pair in options.pair)
    table = read_table(lines, account, source.delimiter, ragged=ragged)
    header = table.header
    if stations and not (options.pair or options.station_columns):
        wide = any(parse_id(name, "column") in stations.positions for name in header if name)
        if not wide and not names_readings(header):
            return positions.read_user_table(table, options, account)
    reader = read_long if has_pairs(header, options) else read_wide
    return reader(table, options, signals, account)


def _usable(reports: list[Report], unit: Unit, account: Account) -> list[Report]:
    """Drop what the service would drop, so that a file means the same offline and replayed."""
    usable = []
    kept_count = dropped_count = zero_count = 0
    example = ""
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
        if unit.name == "dbm" and report.kind == "signals":
            zero_count += sum(value == 0 for value in kept.values())
        for station, value in report.signals.items() if len(kept) < len(report.signals) else ():
            if station in kept:
                continue
            if value == 0 and unit.offset_db is None:
                account.leave_out("values that mean not heard")
            else:
                dropped_count += 1
                example = (
                    example or f"first {value:g} for {quoted(station)}, in the report at {where}"
                )
        report.signals = kept
        if kept:
            usable.append(report)
        else:
            account.leave_out("reports with no usable signal", f"from {where}")

    account.leave_out(f"readings outside {unit.range_text}", example, dropped_count)
    hint = f"is --unit {unit.name} right?"
    if not kept_count and dropped_count:
        raise BadFile(f"no signal lies in {unit.range_text}; {hint}")
    if not kept_count:
        raise BadFile("; ".join(["found no report with a signal", *account.left_out]))
    if dropped_count > kept_count:
        account.doubts.append(f"most readings are out of range; {hint}")
    if zero_count:
        account.doubts.append(
            f"readings of exactly 0 dBm were kept ({zero_count:,}); "
            "if they mean not heard, give --not-heard 0"
        )
    return usable


def _doubt_grouped_digits(stations: list[str], account: Account) -> None:
    """A spreadsheet may show 6188 as 6,188 in one column only."""
    known = set(stations)
    for name in filter(_GROUPED_DIGITS.fullmatch, stations):
        if (plain := re.sub(r"\D", "", name)) in known:
            account.doubts.append(f"{quoted(name)} and {quoted(plain)} count as two stations")
            return


def _in_time_order(reports: list[Report]) -> list[Report]:
    untimed = [report for report in reports if report.time_s is None]
    if 0 < len(untimed) < len(reports):
        raise BadFile(
            "has no time, though other lines do; --time-column none keeps the file's order",
            untimed[0].line,
        )
    return sorted(reports, key=lambda report: report.time_s or 0.0)
