"""One reading of a file: from its content and a set of options to validated reports."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from cellweave.files.readers import (
    drive_tests,
    markers,
    positions,
    report_doubts,
    signs,
    station_ids,
)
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
from cellweave.files.readers.rrc_logs import LogFormat, peek_log, read_log
from cellweave.files.readers.rrc_reports import merge_measurements
from cellweave.files.readers.source import LoadMatrix, Source, peek_json
from cellweave.files.readers.table import HeaderRule, Table, read_table
from cellweave.files.readers.values import SignalReader, parse_id
from cellweave.files.readers.wide_table import read_wide
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.model.signals import clean_signals
from cellweave.radio.units import UNITS, Unit

_INDEX_MARKERS = {127, 255}


class Content(NamedTuple):
    """A file whose format is known: a matrix, an RRC log, JSON, or else a table."""

    lines: Iterable[str]
    load_matrix: LoadMatrix | None = None
    log_format: LogFormat | None = None
    is_json: bool = False
    delimiter: str | None = None

    @property
    def is_table(self) -> bool:
        """Whether the lines are rows of cells."""
        return not (self.load_matrix or self.log_format or self.is_json)


class Layout(NamedTuple):
    """What the options say of a table's shape. The fields are arguments of `read_table`."""

    header: HeaderRule
    ragged: bool
    asked: tuple[str, ...]

    @classmethod
    def of(cls, options: FileOptions) -> "Layout":
        """The layout that these options imply."""
        named = (*options.pair, options.user_column, options.time_column, options.carrier_column)
        asked = [part for name in named if name and name != NONE for part in re.split("[:+]", name)]
        return cls(
            "absent" if options.no_header else "optional" if options.stations_in else "required",
            len(options.pair) > 1 or any("*" in pair for pair in options.pair),
            (*asked, *options.station_columns),
        )


def identify(source: Source, options: FileOptions, log: ParseLog) -> Content:
    """Tell a source's format from its first lines."""
    if source.load_matrix:
        return Content((), source.load_matrix)
    form, lines = peek_log(source.lines, options)
    if form:
        return Content(lines, log_format=form)
    json, lines = peek_json(lines)
    if not json:
        return Content(lines, delimiter=source.delimiter)
    flat, lines = peek_records(lines, options, log)
    return Content(lines, is_json=not flat, delimiter=",")


def split(content: Content, layout: Layout, log: ParseLog) -> Table:
    """The table in a content's lines."""
    return read_table(iter(content.lines), log, content.delimiter, **layout._asdict())


def parse(
    content: Content,
    options: FileOptions,
    settings: Settings,
    stations: StationList | None,
    log: ParseLog,
    split: Callable[[Content, Layout, ParseLog], Table] = split,
) -> Recording:
    """The usable reports, in `settings.unit`. What needs advice is left in `log.doubts`."""
    signals = SignalReader(UNITS[settings.unit], options, log, stations, settings.not_heard or ())
    if content.load_matrix:
        parsed = read_array(content.load_matrix(options, log), options, signals, log)
    elif content.log_format:
        parsed = read_log(content.log_format, content.lines, options, signals, log)
    elif content.is_json:
        parsed = read_json(content.lines, options, signals, log)
    else:
        parsed = _read_table(split(content, Layout.of(options), log), options, signals, log)
    if options.negate and any(each.kind in ("rrc", "position") for each in parsed.reports):
        raise BadFile("holds RRC reports or bare positions, so --negate does not apply")
    if options.scan_s and not any(
        each.last_line and each.time_s is not None for each in parsed.reports
    ):
        raise BadFile("--scan-s needs a table with station ids in its rows, and a column of times")
    return _interpret(parsed, options, signals, stations, settings)


def _read_table(
    table: Table, options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    if options.stations_in:
        return read_matrix_table(table, options, signals, log)
    header = table.header
    if options.stations and not (options.pair or options.station_columns):
        wide = any(parse_id(name, "column") in signals.listed for name in header if name)
        if not wide and not has_reading_columns(header):
            return positions.read_user_table(table, options, log)
    reader = read_long if has_pairs(header, options) else read_wide
    return reader(table, options, signals, log)


def _interpret(
    parsed: Recording,
    options: FileOptions,
    signals: SignalReader,
    stations: StationList | None,
    settings: Settings,
) -> Recording:
    """The steps that every format shares: settle ids, drop what is unusable, and raise doubts."""
    unit, log = signals.unit, parsed.log
    parsed = station_ids.settle_ids(parsed, signals)
    stations = station_ids.without_ignored(stations, signals) if stations else None
    found = station_ids.with_carriers(positions.locate(parsed, stations, settings))
    station_ids.warn_of_grouped_digits(found.stations, log)
    markers.question_markers(found.reports, signals, options, log)
    usable = _usable(found.reports, unit, options, log)
    found = replace(found, reports=merge_measurements(_in_time_order(usable)))
    signs.question_signs(found.reports, unit, options, log)
    station_ids.question_wide_areas(found, unit)
    report_doubts.question_reports(found, options)
    return drive_tests.one_user_a_report(found) if options.each_report else found


def _usable(reports: list[Report], unit: Unit, options: FileOptions, log: ParseLog) -> list[Report]:
    """Drop what the service would drop, so that a file means the same offline and replayed."""
    usable = []
    kept_count = dropped_count = 0
    example = ""
    outside: set[float] = set()
    scales = signs.other_scales(options, log)
    for report in reports:
        if report.kind == "leave":
            usable.append(report)
            continue
        where = f"line {report.line}"
        try:
            kept, _ = clean_signals(report.signals, unit)
        except Invalid as error:
            reason = error.params[0]["reason"]
            raise BadFile(
                f"with --unit {unit.name}, {reason}", report.line, tries=scales
            ) from error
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
    hint = signs.upside_down(outside, options, log) or f"is --unit {unit.name} right?"
    if not kept_count and dropped_count:
        raise BadFile(
            f"no signal lies in {unit.range_text}; {hint}", tries=scales, see="--unit and --negate"
        )
    if not kept_count:
        fault = "; ".join(["found no report with a signal", *log.left_out])
        raise BadFile(fault, tries=["cells", "station_ids"])
    # One value alone is a marker, and no sign of another unit.
    if dropped_count > kept_count and len(outside) > 1:
        log.doubt(f"most readings are out of range; {hint}", *scales, weight=0.5)
    elif unit.offset_db and 10 * dropped_count > kept_count and len(outside - _INDEX_MARKERS) > 1:
        log.suspect(f"{dropped_count:,} readings are out of range; {hint}", signs.UNSIGNED_DBM)
    return usable


def _in_time_order(reports: list[Report]) -> list[Report]:
    untimed = [report for report in reports if report.time_s is None]
    if 0 < len(untimed) < len(reports):
        raise BadFile(
            "has no time, though other lines do; without times, the file's order is kept",
            untimed[0].line,
            tries=[{"time_column": NONE}],
        )
    return sorted(reports, key=lambda report: report.time_s or 0.0)
