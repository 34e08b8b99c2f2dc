"""Parse long tables, in which station ids are values in cells, not column names.

A row holds one reading, or several (station, signal) pairs of columns, called slots: typically the
serving cell and its neighbours.
"""

from itertools import chain, islice, pairwise

from cellweave.files.readers import columns
from cellweave.files.readers.listed_cells import split_lists
from cellweave.files.readers.other_columns import OtherColumns
from cellweave.files.readers.pairs import Pair, find_pairs
from cellweave.files.readers.recording import (
    NO_ID,
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    Tries,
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

_SAMPLE_ROWS = 200
_SAME_TIME_S = 0.001


def read_long(
    table: Table, options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """Parse a table. With one slot, rows of one user and time form a report; else each row does."""
    header = table.header
    pairs = find_pairs(header, options, log)
    slots = len(pairs) > 1
    by_row = slots and not options.scan_s
    user_at = _user_columns(header, options, log)
    time_at = columns.find_time(header, options)
    used = _describe(header, pairs, user_at, time_at, log)
    position_at = columns.find_position(header)
    used.update(position_at.columns if position_at else ())
    columns.leave_out_others(header, {*used}, log)
    sample = list(islice(table.rows, _SAMPLE_ROWS))
    columns.question_namesakes(header, [cells for _, cells in sample], used, log)
    log.signal_names = [header[pair.signal] for pair in pairs]
    others = OtherColumns(header, used, pairs, options, signals)
    # Without times, a drive test's samples are told apart by their positions.
    by_position = options.each_report and time_at is None and position_at is not None
    one_device = options.each_report and not by_row and (time_at is not None or by_position)
    if not user_at and not options.each_report:
        log.detected.append("each data row is a user, named from 1")

    reports: dict[object, Report] = {}
    stations: set[str] = set()
    carriers: dict[str, str] = {}
    times = TimeReader(options.time_format, "" if time_at is None else header[time_at])
    scan_starts_s: dict[str, float] = {}
    moved, previous = False, None
    for row, (line, cells) in enumerate(chain(sample, table.rows), 1):
        if columns.is_summary(cells) and not _is_reading(cells, pairs[0], signals.unit):
            log.leave_out("summary rows", f"line {line}: {quoted(cells[0])}")
            continue
        if user_at:
            user = joined_id(cells, user_at, "user", line)
        else:
            user = "" if one_device else str(row)
        time_s = None if time_at is None else times.read(cells[time_at], line)
        if options.scan_s and time_s is not None:
            if not 0 <= time_s - scan_starts_s.setdefault(user, time_s) < options.scan_s:
                scan_starts_s[user] = time_s
            time_s = scan_starts_s[user]
        point = parse_point(cells, position_at.columns) if position_at else None
        scan = point if by_position else time_s
        key = row if by_row else visible(user) if scan is None else (visible(user), scan)
        if (report := reports.get(key)) is None:
            report = reports[key] = Report(user, {}, time_s, line)
        report.last_line = 0 if by_row else line
        if point:
            moved = moved or report.position not in (None, point)
            report.position = point
        if others.wanted:
            others.see(cells, report is previous)
        previous = report
        for pair in pairs:
            for own in split_lists(cells, pair, signals.unit, line):
                station, value = _reading(own, pair, header, slots, signals, log, line)
                if station is None:
                    continue
                if pair.carrier:
                    station = on_carrier(station, own, pair.carrier, carriers, line, pair.station)
                stations.add(station)
                # Joined rows of slots each repeat the serving cell.
                is_known = slots and not by_row and report.signals.get(station) == value
                if value is not None and not is_known:
                    signals.add(report.signals, station, value, line)
    found = list(reports.values())
    others.question(log)
    if by_row and len(pairs) == 2 and _has_a_row_a_neighbour(found, bool(user_at)):
        text = "each row seems to hold one of a report's neighbours, yet is read as a whole report"
        log.doubt(text, {"scan_s": _SAME_TIME_S}, weight=0.6)
    if not slots and user_at and time_at is None:
        if options.each_report and not by_position:
            log.doubt(
                "with no times or positions, all of a user's rows are one report, so --each-report "
                "changes nothing (see --time-column)",
                "scans",
            )
        elif moved:
            log.doubt(
                "a user's rows at different positions were joined into one report; in a drive "
                "test, each position is a user",
                {"each_report": True},
            )
    degrees = bool(position_at and position_at.degrees)
    return Recording(found, sorted(stations), log, degrees=degrees, carriers=carriers)


def _reading(
    cells: list[str],
    pair: Pair,
    header: list[str],
    is_slot: bool,
    signals: SignalReader,
    log: ParseLog,
    line: int,
) -> tuple[str | None, float | None]:
    """A pair's station and signal in one row. Either may be missing."""
    try:
        value = signals.read(cells[pair.signal])
    except ValueError as error:
        fault = f"{error} (column {quoted(header[pair.signal])})"
        text = cells[pair.signal]
        tries: Tries = ["cells"] if any(map(str.isdigit, text)) else [{"not_heard": (text,)}]
        raise BadFile(fault, line, tries=tries, see="--not-heard and --pair") from error
    if signals.names_no_cell(cells, pair.station, value, is_slot):
        if value is not None:
            log.leave_out(NO_ID, f"line {line}, column {quoted(header[pair.signal])}")
        return None, None
    if not cells[pair.signal]:
        log.leave_out("empty signals", f"from line {line}")
    return joined_id(cells, pair.station, "station", line), value


def _has_a_row_a_neighbour(reports: list[Report], has_users: bool) -> bool:
    """Whether many rows repeat the time and one reading of the row before, beside another cell."""
    sample = reports[:_SAMPLE_ROWS]
    continued = sum(
        a.time_s is not None
        and (a.time_s, has_users and a.user) == (b.time_s, has_users and b.user)
        and len(a.signals.items() & b.signals.items()) == 1
        and len(a.signals | b.signals) == 3
        for a, b in pairwise(sample)
    )
    return continued > len(sample) / 4


def _is_reading(cells: list[str], pair: Pair, unit: Unit) -> bool:
    """Whether a row has an id and a signal in range, as a row of totals does not."""
    value = parse_number(cells[pair.signal])
    return (
        bool(cells[pair.station[-1]]) and value is not None and unit.lowest <= value <= unit.highest
    )


def _user_columns(header: list[str], options: FileOptions, log: ParseLog) -> tuple[int, ...]:
    user_at = columns.find_ids(header, columns.USER, options.user_column, "--user-column")
    if not user_at and not options.user_column and not options.each_report:
        fault = f"found no user column among {listed(header)} (see --user-column)"
        if not options.pair:
            raise BadFile(fault, tries=["users"])
        log.doubt(f"{fault}, so each row is a user", "users", weight=0.2)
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
