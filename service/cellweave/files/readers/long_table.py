"""Parse long tables, in which station ids are values in cells, not column names.

A row holds one reading, or several (station, signal) pairs of columns, called slots: typically the
serving cell and its neighbours.
"""

import shlex

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import likely_user
from cellweave.files.readers.other_columns import OtherColumns
from cellweave.files.readers.pairs import Pair, find_pairs
from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    listed,
    quoted,
)
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import (
    SignalReader,
    TimeReader,
    joined_id,
    on_carrier,
    parse_number,
    parse_point,
    visible,
)
from cellweave.radio.units import Unit

# A user's readings within this time may be one scan, logged cell by cell.
_LONGEST_SCAN_S = 30


def read_long(
    table: Table, options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """Parse a table. With one slot, rows of one user and time form a report; else each row does."""
    header = table.header
    pairs = find_pairs(header, options, log)
    slots = len(pairs) > 1
    user_at = _user_columns(header, options, log)
    time_at = columns.find_time(header, options)
    used = _describe(header, pairs, user_at, time_at, log)
    position_at = columns.find_position(header)
    used.update(position_at.columns if position_at else ())
    columns.leave_out_others(header, {*used}, log)
    others = OtherColumns(header, used, pairs, options, signals)
    # Without times, a drive test's samples are told apart by their positions.
    by_position = options.each_report and time_at is None and position_at is not None
    one_device = options.each_report and not slots and (time_at is not None or by_position)
    if not user_at and not options.each_report:
        log.detected.append("each data row is a user, named from 1")

    reports: dict[object, Report] = {}
    stations: set[str] = set()
    carriers: dict[str, str] = {}
    times = TimeReader(options.time_format)
    moved = False
    for row, (line, cells) in enumerate(table.rows, 1):
        if columns.is_summary(cells) and not _is_reading(cells, pairs[0], signals.unit):
            log.leave_out("summary rows", f"line {line}: {quoted(cells[0])}")
            continue
        if user_at:
            user = joined_id(cells, user_at, "user", line)
        else:
            user = "" if one_device else str(row)
        time_s = None if time_at is None else times.read(cells[time_at], line)
        point = parse_point(cells, position_at.columns) if position_at else None
        sample = point if by_position else time_s
        key = row if slots else visible(user) if sample is None else (visible(user), sample)
        if (report := reports.get(key)) is None:
            report = reports[key] = Report(user, {}, time_s, line)
        if point:
            moved = moved or report.position not in (None, point)
            report.position = point
        if others.wanted:
            others.see(cells)
        for station_at, signal_at, carrier_at in pairs:
            try:
                value = signals.read(cells[signal_at])
            except ValueError as error:
                raise BadFile(
                    f"{error} (column {quoted(header[signal_at])}); if it means not heard, give it "
                    "as --not-heard",
                    line,
                ) from error
            if signals.names_no_cell(cells, station_at, value, slots):
                if value is not None:
                    where = f"line {line}, column {quoted(header[signal_at])}"
                    log.leave_out("signals with no station id", where)
                continue
            station = joined_id(cells, station_at, "station", line)
            if carrier_at:
                station = on_carrier(station, cells, carrier_at, carriers, line, station_at)
            stations.add(station)
            if value is not None:
                signals.add(report.signals, station, value, line)
            elif not cells[signal_at]:
                log.leave_out("empty signals", f"from line {line}")
    found = list(reports.values())
    others.warn(log)
    if not slots:
        log.scan_advice = _scan_advice(found, bool(user_at), options)
    if not slots and user_at and time_at is None:
        if options.each_report and not by_position:
            log.warnings.append(
                "with no times or positions, all of a user's rows are one report, so --each-report "
                "changes nothing; name the column that numbers the scans with --time-column"
            )
        elif moved:
            log.warnings.append(
                "a user's rows at different positions were joined into one report; for a drive "
                "test, --each-report makes a user of each position"
            )
    degrees = bool(position_at and position_at.degrees)
    return Recording(found, sorted(stations), log, degrees=degrees, carriers=carriers)


def _is_reading(cells: list[str], pair: Pair, unit: Unit) -> bool:
    """Whether a row has an id and a signal in range, as a row of totals does not."""
    value = parse_number(cells[pair.signal])
    return (
        bool(cells[pair.station[-1]]) and value is not None and unit.lowest <= value <= unit.highest
    )


def _user_columns(header: list[str], options: FileOptions, log: ParseLog) -> tuple[int, ...]:
    user_at = columns.find_ids(header, columns.USER, options.user_column, "--user-column")
    if not user_at and not options.user_column and not options.each_report:
        question = f"found no user column among {listed(header)}; name it with --user-column"
        if likely := likely_user(header):
            question += f" (perhaps {shlex.quote(likely)})"
        if not options.pair:
            raise BadFile(
                f"{question}, or give --each-report for one device's drive test, or "
                "--user-column none to make each row a user"
            )
        log.warnings.append(f"{question}, if there is one")
    return user_at


def _describe(
    header: list[str],
    pairs: list[Pair],
    user_at: tuple[int, ...],
    time_at: int | None,
    log: ParseLog,
) -> set[int]:
    """Log each column's role, and return the indices of the columns that have one."""
    roles: dict[str, list[tuple[int, ...]]] = {
        "users": [user_at] if user_at else [],
        "stations": [pair.station for pair in pairs],
        "signals": [(pair.signal,) for pair in pairs],
        "carriers": list(dict.fromkeys(pair.carrier for pair in pairs if pair.carrier)),
        "times": [] if time_at is None else [(time_at,)],
    }
    found = "; ".join(
        f"{role} in {listed(['+'.join(header[at] for at in each) for each in held], 3)}"
        for role, held in roles.items()
        if held
    )
    # A time may name a user, and a carrier or a site may be a part of several ids.
    whole = [each for role in ("stations", "signals") for each in roles[role]]
    others = {*roles["users"], *roles["times"], *roles["carriers"]}
    if len(set(whole)) < len(whole) or others.intersection(whole):
        raise BadFile(f"one column cannot have two roles: {found}; see --pair and --user-column")
    kind = f"table of {len(pairs)} cells a row" if len(pairs) > 1 else "long table"
    log.detected.append(f"{kind} with {found}")
    return {at for held in roles.values() for each in held for at in each}


def _scan_advice(reports: list[Report], has_users: bool, options: FileOptions) -> str:
    """The option that would join single readings into scans, if times and positions allow it."""
    if options.each_report or any(len(report.signals) > 1 for report in reports):
        return ""
    groups: dict[object, list[Report]] = {}
    for report in reports:
        moment = report.position if report.time_s is None else report.time_s
        if has_users or moment is not None:
            groups.setdefault(report.user if has_users else moment, []).append(report)
    joined = [own for own in groups.values() if len({s for r in own for s in r.signals}) > 1]
    if not joined or not all(map(_may_be_one_scan, joined)):
        return ""
    if has_users:
        return (
            "every reading has its own time, so if a user's rows are one scan, "
            f"--time-column {NONE} joins them"
        )
    return "if rows of one time and position are one scan, --each-report joins them"


def _may_be_one_scan(reports: list[Report]) -> bool:
    times_s = [report.time_s or 0 for report in reports]
    positions = {report.position for report in reports} - {None}
    return max(times_s) - min(times_s) <= _LONGEST_SCAN_S and len(positions) <= 1
