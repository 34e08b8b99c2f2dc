"""Reading a file of any known format."""

from collections.abc import Iterator
from itertools import chain, islice, repeat
from pathlib import Path

from cellweave.formats.long_table import is_long, read_long
from cellweave.formats.oran import is_json, read_oran
from cellweave.formats.recording import Account, BadFile, FileOptions, Recording, Report, quoted
from cellweave.formats.source import OnBytes, open_lines
from cellweave.formats.table import read_table
from cellweave.formats.values import SignalReader
from cellweave.formats.wide_table import read_wide
from cellweave.model.errors import Invalid
from cellweave.model.signals import clean_signals
from cellweave.radio.units import Unit

_HEAD_LINES = 20


def read_file(
    path: Path, unit: Unit, options: FileOptions, on_bytes: OnBytes | None = None
) -> Recording:
    """A file's reports in time order, with every signal in the unit's range.

    Reports of equal time, and all of a file without times, keep the file's order.
    """
    account = Account()
    try:
        with open_lines(path, options.encoding, account, on_bytes) as lines:
            reports, stations = _read(lines, options, SignalReader(unit, options, account), account)
        reports = _in_time_order(_usable(reports, unit, account))
    except BadFile as error:
        raise BadFile(f"{'standard input' if str(path) == '-' else path}: {error}") from error
    return Recording(reports, sorted(stations), account)


def _read(
    lines: Iterator[str], options: FileOptions, signals: SignalReader, account: Account
) -> tuple[list[Report], set[str]]:
    """Choose the reader by content, since names of files say little."""
    found = next(((count, line) for count, line in enumerate(lines) if line.strip()), None)
    if found is None:
        raise BadFile("the file is empty")
    blank_lines, first = found
    head = [first, *islice(lines, _HEAD_LINES)]
    lines = chain(repeat("\n", blank_lines), head, lines)
    if is_json(head):
        return read_oran(lines, options, signals, account)
    table = read_table(lines, account)
    reader = read_long if is_long(table.header, options) else read_wide
    return reader(table, options, signals, account)


def _usable(reports: list[Report], unit: Unit, account: Account) -> list[Report]:
    """Drop what the service would drop, so that a file means the same offline and replayed."""
    usable = []
    kept_count = dropped_count = zero_count = 0
    for report in reports:
        where = f"line {report.line}"
        try:
            kept, _ = clean_signals(report.signals, unit)
        except Invalid as error:
            reason = error.params[0]["reason"]
            raise BadFile(f"with --unit {unit.name}, {reason}", report.line) from error
        kept_count += len(kept)
        if unit.name == "dbm":
            zero_count += sum(value == 0 for value in kept.values())
        for station, value in report.signals.items() if len(kept) < len(report.signals) else ():
            if station in kept:
                continue
            if value == 0 and unit.offset_db is None:
                account.leave_out("values that mean not heard")
            else:
                dropped_count += 1
                example = f"first {value:g} for {quoted(station)}, in the report at {where}"
                account.leave_out(f"readings outside {unit.range_text}", example)
        report.signals = kept
        if kept:
            usable.append(report)
        else:
            account.leave_out("reports with no usable signal", f"from {where}")

    hint = f"is --unit {unit.name} right?"
    if not usable and dropped_count:
        raise BadFile(f"no signal lies in {unit.range_text}; {hint}")
    if not usable:
        raise BadFile("; ".join(["found no report with a signal", *account.left_out]))
    if dropped_count > kept_count:
        account.doubts.append(f"most readings are out of range; {hint}")
    if zero_count:
        account.doubts.append(
            f"readings of exactly 0 dBm were kept ({zero_count:,}); "
            "if they mean not heard, give --not-heard 0"
        )
    return usable


def _in_time_order(reports: list[Report]) -> list[Report]:
    untimed = [report for report in reports if report.time_s is None]
    if 0 < len(untimed) < len(reports):
        raise BadFile(
            "has no time, though other lines do; --time-column none keeps the file's order",
            untimed[0].line,
        )
    return sorted(reports, key=lambda report: report.time_s or 0.0)
