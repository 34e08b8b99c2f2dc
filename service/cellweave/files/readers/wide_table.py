"""Parse wide tables: one row a report, and one column a station."""

import re
from fnmatch import fnmatchcase
from itertools import chain, islice

from cellweave.files.readers import columns, wide_guess
from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.markers import refuse_filler
from cellweave.files.readers.other_columns import OtherColumns
from cellweave.files.readers.recording import (
    LAYOUT_OPTIONS,
    NONE,
    BadFile,
    Change,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    Topic,
    listed,
    quoted,
)
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import (
    SignalReader,
    TimeReader,
    is_measurement,
    joined_id,
    on_carrier,
    parse_id,
    parse_number,
    parse_point,
    visible,
)

_NOT_A_STATION = re.compile(
    r"[xyz]|(pos|position|tx)[xyz](coord)?|lat(itude)?|lon(gitude)?|lng|alt(itude)?|height|speed"
    r"|heading|(floor|building|room|space|phone)(id|no|number)?|(relative)?position|label"
    r"|notes?|comments?|remarks?|description|total"
)
_COORDINATE_SUFFIX = re.compile(r".+[_ .-](x|y|z|lat|lon)([_ .-]?coord)?", re.IGNORECASE)
_SAMPLE_ROWS = 50


def read_wide(
    table: Table, options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """Parse a table, finding its user, time, position and station columns by name."""
    header = table.header
    if options.no_header and not (options.stations_in or options.station_columns):
        fault = "with --no-header, nothing says what the columns hold"
        raise BadFile(fault, tries=["cells"], see=LAYOUT_OPTIONS)
    user_at = columns.find_user(header, options)
    time_at = columns.find_time(header, options)
    carrier_at: tuple[int, ...] = ()
    if options.carrier_column and options.carrier_column != NONE:
        carrier_at = columns.id_columns(header, options.carrier_column, "--carrier-column")
    stations = _station_columns(table, options, {*user_at, time_at, *carrier_at}, log)
    ignored = {at: name for at, name in stations.items() if visible(name) in signals.ignored}
    stations = {at: name for at, name in stations.items() if at not in ignored}
    if not stations:
        raise BadFile("--ignore-station leaves no station")
    sample = list(islice(table.rows, _SAMPLE_ROWS))
    # Stations that --stations lists need no other evidence.
    guessed = {at: name for at, name in stations.items() if name not in signals.listed}
    is_guess = bool(guessed) and not options.station_columns
    if is_guess:
        wide_guess.check_names(header, guessed, sample, options)
    log.signal_names = list(stations.values())
    others = OtherColumns(header, {*stations, *user_at}, [], options, signals)
    position_at = columns.find_position(header)
    if position_at and stations.keys() & position_at.columns:
        position_at = None
    log.detected.append(f"wide table with stations {listed(list(stations.values()), 4)}")

    reports: list[Report] = []
    users: list[tuple[str, ...]] = []
    carrier_cells: list[list[str]] = []
    times: list[str] = []
    label_at = user_at[0] if user_at else 0
    for line, cells in chain(sample, table.rows):
        if columns.is_summary(cells[label_at : label_at + 1]):
            log.leave_out("summary rows", f"line {line}: {quoted(cells[label_at])}")
            continue
        heard = _read_row(cells, line, stations, signals, sample)
        point = parse_point(cells, position_at.columns) if position_at else None
        reports.append(Report(str(len(reports) + 1), heard, None, line, point))
        others.see(cells)
        users.append(tuple(cells[at] for at in user_at))
        if carrier_at:
            carrier_cells.append([cells[at] for at in carrier_at])
        if time_at is not None:
            times.append(cells[time_at])

    # After the station columns, a repeating id may name whoever measured, not a user.
    is_user_id = label_at < min(stations) or len(set(users)) == len(users)
    user_name = quoted("+".join(header[at] for at in user_at))
    if user_at and (options.user_column or is_user_id):
        log.detected.append(f"users in {user_name}")
        _set_users(reports, users)
    else:
        hint = f", as {user_name} repeats (see --user-column)" if user_at else ""
        log.detected.append(f"each data row is a user, named from 1{hint}")
        user_at = ()
    if time_at is not None:
        try:
            _set_times(reports, times, TimeReader(options.time_format, header[time_at]))
            log.detected.append(f"times in {quoted(header[time_at])}")
        except BadFile:
            # With one report a user, the plan does not depend on times.
            if options.time_column or len({report.user for report in reports}) < len(reports):
                raise
            time_at = None
    used = {
        *user_at,
        time_at,
        *carrier_at,
        *stations,
        *(position_at.columns if position_at else ()),
    }
    columns.leave_out_others(header, used, log)
    unit = signals.unit
    refuse_filler(reports, len(reports) * len(stations), signals, options)
    if is_guess:
        wide_guess.check_values(reports, list(dict.fromkeys(stations.values())), unit)
    if is_guess and user_at == (0,) and not (options.stations_in or options.user_column):
        labels = [label for (label,) in users]
        wide_guess.question_orientation(header[0], list(guessed.values()), labels, log)
    if unit.name == "dbm" or (unit.name == "db" and not options.station_columns):
        wide_guess.refuse_integer_columns(reports, unit.name)
    others.question(log)
    if position_at and len(stations) < 3 and not (options.station_columns or options.stations):
        log.warnings.append("if this table holds positions and no signals, give --stations FILE")
    names = set(stations.values())
    carriers: dict[str, str] = {}
    if carrier_at:
        log.detected.append(f"carriers in {listed([header[at] for at in carrier_at])}")
        carriers = _set_carriers(reports, carrier_cells)
        names = {name for report in reports for name in report.signals}
    degrees = bool(position_at and position_at.degrees)
    # The ignored ids stay for now, as evidence that --ignore-station found them.
    found = sorted(names.union(ignored.values()))
    return Recording(reports, found, log, degrees=degrees, carriers=carriers)


def _station_columns(
    table: Table, options: FileOptions, taken: set[int | None], log: ParseLog
) -> dict[int, str]:
    """The station id of each column that holds signals."""
    header = table.header
    free = [at for at, name in enumerate(header) if name and at not in taken]
    chosen: set[int] = set()
    for glob in options.station_columns:
        folded = glob.casefold()
        names = ((at, header[at].casefold()) for at in free)
        found = [at for at, name in names if name == folded or fnmatchcase(name, folded)]
        if not found:
            raise BadFile(f"--station-columns {quoted(glob)} matches none of {listed(header)}")
        chosen.update(found)
    unlikely = {at for at in free if _COORDINATE_SUFFIX.fullmatch(header[at])}
    for pattern in (_NOT_A_STATION, columns.ROW_LABEL, columns.USER, columns.TIME):
        unlikely.update(columns.matching(header, pattern))
    if position_at := columns.find_position(header):
        unlikely.update(position_at.columns)
    if not options.station_columns:
        chosen = set(free) - unlikely
    elif odd := [header[at] for at in sorted(chosen & unlikely)]:
        log.warnings.append(f"--station-columns takes {listed(odd)} for stations")
    if not chosen:
        hint = "for positions, give --stations FILE" if position_at else "see --station-columns"
        raise BadFile(f"found no signals among the columns {listed(header)}; {hint}")

    stations = {at: parse_id(header[at], "station", table.header_line) for at in sorted(chosen)}
    for station in stations.values():
        number = parse_number(station)
        if number is not None and (number < 0 or number % 1 > 0):
            raise BadFile(
                f"{quoted(station)} looks like a signal; the first row has to name the columns",
                table.header_line,
            )
    return stations


def _read_row(
    cells: list[str], line: int, stations: dict[int, str], signals: SignalReader, sample: list[Row]
) -> dict[str, float]:
    heard: dict[str, float] = {}
    for at, station in stations.items():
        try:
            value = signals.read(cells[at])
        except ValueError as error:
            fault, see = f"column {quoted(station)}: {error}", f"--not-heard, {LAYOUT_OPTIONS}"
            tries: list[Change | Topic] = ["cells"]
            if any(is_measurement(row[at]) for _, row in sample):
                tries += [{"not_heard": (cells[at],)}] * (not any(map(str.isdigit, cells[at])))
            elif signals.ignored:  # A column of text joins others that are no stations.
                tries.append({"ignore_station": (visible(station),)})
            raise BadFile(fault, line, tries=tries, see=see) from error
        if value is not None:
            signals.add(heard, station, value, line)
    return heard


def _set_users(reports: list[Report], users: list[tuple[str, ...]]) -> None:
    """Name each report's user by the cells of its id."""
    for report, user in zip(reports, users, strict=True):
        report.user = joined_id(list(user), tuple(range(len(user))), "user", report.line)


def _set_carriers(reports: list[Report], carrier_cells: list[list[str]]) -> dict[str, str]:
    """Add each row's carrier to the ids of its stations, and return the carriers by new id."""
    carriers: dict[str, str] = {}
    for report, cells in zip(reports, carrier_cells, strict=True):
        every = tuple(range(len(cells)))
        report.signals = {
            on_carrier(name, cells, every, carriers, report.line): value
            for name, value in report.signals.items()
        }
    return carriers


def _set_times(reports: list[Report], times: list[str], reader: TimeReader) -> None:
    """Give every report its time, or none of them."""
    times_s = [reader.read(text, report.line) for report, text in zip(reports, times, strict=True)]
    for report, time_s in zip(reports, times_s, strict=True):
        report.time_s = time_s
