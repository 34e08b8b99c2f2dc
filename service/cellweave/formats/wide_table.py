"""Wide tables: one row a report, and one column a station."""

import re
from collections import Counter
from fnmatch import fnmatchcase

from cellweave.formats import columns
from cellweave.formats.recording import Account, BadFile, FileOptions, Report, listed, quoted
from cellweave.formats.table import Table
from cellweave.formats.values import SignalReader, parse_id, parse_number, parse_time

_ROW_LABEL = re.compile(r"|id|name|index|unnamed0")
_NOT_A_STATION = re.compile(
    r"[xyz]|(pos|position|tx)[xyz](coord)?|lat(itude)?|lon(gitude)?|lng|alt(itude)?|height|speed"
    r"|heading|(floor|building|room|space|phone)(id|no|number)?|(relative)?position|label"
    r"|notes?|comments?|remarks?|description|total"
)
_COORDINATE_SUFFIX = re.compile(r".+[_ .-](x|y|z|lat|lon)", re.IGNORECASE)
_SUMMARY_ROW = re.compile(r"(grand )?total|sum|average|mean", re.IGNORECASE)
# Fewer equal values than this may well be chance.
_FEWEST_MARKERS = 20


def read_wide(
    table: Table, options: FileOptions, signals: SignalReader, account: Account
) -> tuple[list[Report], set[str]]:
    """The reports and stations of a wide table."""
    header = table.header
    user_at = columns.find(header, columns.USER, options.user_column, "--user-column")
    if user_at is None and not options.user_column and columns.matching(header[:1], _ROW_LABEL):
        user_at = 0
    time_at = columns.find_time(header, options)
    stations = _station_columns(table, options, {user_at, time_at}, account)
    account.understood.append(f"wide table with stations {listed(list(stations.values()), 4)}")

    reports: list[Report] = []
    users: list[str] = []
    times: list[str] = []
    for line, cells in table.rows:
        if user_at is not None and _SUMMARY_ROW.fullmatch(cells[user_at]):
            account.leave_out("summary rows", f"line {line}: {quoted(cells[user_at])}")
            continue
        heard = _read_row(cells, line, stations, signals)
        reports.append(Report(str(len(reports) + 1), heard, None, line))
        if user_at is not None:
            users.append(cells[user_at])
        if time_at is not None:
            times.append(cells[time_at])

    # Among trailing notes, an id that repeats is as likely to be the surveyor's as the user's.
    plain = user_at is not None and (user_at < min(stations) or len(set(users)) == len(users))
    if user_at is not None and (options.user_column or plain):
        account.understood.append(f"users in {quoted(header[user_at])}")
        for report, user in zip(reports, users, strict=True):
            report.user = parse_id(user, "user", report.line)
    else:
        hint = "" if user_at is None else f" (--user-column {quoted(header[user_at])} overrides)"
        account.understood.append(f"each data row is a user, named from 1{hint}")
        user_at = None
    if time_at is not None:
        try:
            _set_times(reports, times, options)
            account.understood.append(f"times in {quoted(header[time_at])}")
        except BadFile:
            # With one report a user, the plan does not depend on times.
            if options.time_column or len({report.user for report in reports}) < len(reports):
                raise
            time_at = None
    columns.leave_out_others(header, {user_at, time_at, *stations}, account)
    if not options.not_heard:
        _question_marker(reports, len(stations), signals, account)
    if signals.unit.name == "dbm":
        _refuse_counts_as_dbm(reports)
    return reports, set(stations.values())


def _station_columns(
    table: Table, options: FileOptions, taken: set[int | None], account: Account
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
    for pattern in (_NOT_A_STATION, _ROW_LABEL, columns.USER, columns.TIME):
        unlikely.update(columns.matching(header, pattern))
    if not options.station_columns:
        chosen = set(free) - unlikely
    elif odd := [header[at] for at in sorted(chosen & unlikely)]:
        account.doubts.append(f"--station-columns takes {listed(odd)} for stations")
    if not chosen:
        raise BadFile(f"found no signals among the columns {listed(header)}; see --station-columns")

    stations = {at: parse_id(header[at], "station", table.header_line) for at in sorted(chosen)}
    for station, count in Counter(stations.values()).items():
        number = parse_number(station)
        if number is not None and (number < 0 or number % 1 > 0):
            raise BadFile(
                f"{quoted(station)} looks like a signal; the first row has to name the columns",
                table.header_line,
            )
        if count > 1:
            raise BadFile(f"{count} columns are named {quoted(station)}", table.header_line)
    return stations


def _read_row(
    cells: list[str], line: int, stations: dict[int, str], signals: SignalReader
) -> dict[str, float]:
    heard = {}
    for at, station in stations.items():
        try:
            value = signals.read(cells[at])
        except ValueError as error:
            raise BadFile(
                f"column {quoted(station)}: {error}. If it means not heard, give it as "
                "--not-heard; if the column is no station, see --station-columns, --user-column "
                "and --pair",
                line,
            ) from error
        if value is not None:
            heard[station] = value
    return heard


def _set_times(reports: list[Report], times: list[str], options: FileOptions) -> None:
    """Give every report its time, or none of them."""
    times_s = [
        parse_time(text, options.time_format, report.line)
        for report, text in zip(reports, times, strict=True)
    ]
    for report, time_s in zip(reports, times_s, strict=True):
        report.time_s = time_s


def _question_marker(
    reports: list[Report], station_count: int, signals: SignalReader, account: Account
) -> None:
    """Stop at a value that fills most of the table, and warn of an extreme that fills much."""
    counts = Counter(value for report in reports for value in report.signals.values())
    if len(counts) < 2:
        return
    [(value, count)] = counts.most_common(1)
    if count < _FEWEST_MARKERS or (value == 0 and signals.unit.offset_db is None):
        return
    share = count / (len(reports) * station_count)
    question = (
        f"{value:g} fills {share:.0%} of the table; if it means not heard, give "
        f"--not-heard {value:g}, and otherwise --not-heard none"
    )
    if share > 0.5 and signals.unit.lowest <= value <= signals.unit.highest:
        raise BadFile(question)
    if share > 0.1 and value in (min(counts), max(counts)):
        account.doubts.append(question)


def _refuse_counts_as_dbm(reports: list[Report]) -> None:
    """A floor number or a flag holds 0, which as dBm would outshine every real station."""
    suspects = {name for report in reports for name, dbm in report.signals.items() if dbm == 0}
    if suspects:
        for report in reports:
            suspects.difference_update(name for name, dbm in report.signals.items() if dbm < 0)
    if suspects:
        raise BadFile(
            f"the columns {listed(sorted(suspects))} hold 0 and nothing below it, unlike signals "
            "in dbm; choose the stations with --station-columns, or give --not-heard 0"
        )
