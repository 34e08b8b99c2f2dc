"""Long tables: one row a reading, with a user, a station and a signal."""

import re

from cellweave.formats import columns
from cellweave.formats.recording import Account, BadFile, FileOptions, Report, listed, quoted
from cellweave.formats.table import Table
from cellweave.formats.values import SignalReader, parse_id, parse_time

_NEIGHBOUR = re.compile(r"(nb|nbr|neighbou?r).*[0-9]|.*(nb|nbr|neighbou?r)[0-9]+")
_NAME_THEM = "--pair STATION_COLUMN:SIGNAL_COLUMN"


def is_long(header: list[str], options: FileOptions) -> bool:
    """Whether the options, or else the column names, speak of a column of station ids."""
    if options.pair and options.station_columns:
        raise BadFile("give --pair for a long table or --station-columns for a wide one, not both")
    if options.station_columns:
        return False
    roles = (columns.STATION, columns.SIGNAL)
    return bool(options.pair) or any(columns.matching(header, role) for role in roles)


def read_long(
    table: Table, options: FileOptions, signals: SignalReader, account: Account
) -> tuple[list[Report], set[str]]:
    """The reports and stations of a long table. Rows of one user and time are one report."""
    header = table.header
    station_at, signal_at = _find_pair(header, options)
    user_at = columns.find(header, columns.USER, options.user_column, "--user-column")
    if user_at is None:
        raise BadFile(f"found no user column among {listed(header)}; name it with --user-column")
    time_at = columns.find_time(header, options)
    roles = {"users": user_at, "stations": station_at, "signals": signal_at, "times": time_at}
    found = [f"{role} in {quoted(header[at])}" for role, at in roles.items() if at is not None]
    if len(set(roles.values()) - {None}) < len(found):
        raise BadFile(f"one column cannot have two roles: {', '.join(found)}")
    account.understood.append("long table with " + ", ".join(found))
    columns.leave_out_others(header, set(roles.values()), account)

    reports: dict[tuple[str, float | None], Report] = {}
    stations: set[str] = set()
    for line, cells in table.rows:
        user = parse_id(cells[user_at], "user", line)
        station = parse_id(cells[station_at], "station", line)
        time_s = None if time_at is None else parse_time(cells[time_at], options.time_format, line)
        try:
            value = signals.read(cells[signal_at])
        except ValueError as error:
            raise BadFile(
                f"{error}; if it means not heard, give it as --not-heard", line
            ) from error
        stations.add(station)
        if (report := reports.get((user, time_s))) is None:
            report = reports[user, time_s] = Report(user, {}, time_s, line)
        if value is not None:
            signals.add(report.signals, station, value, line)
        elif not cells[signal_at]:
            account.leave_out("rows with an empty signal", f"from line {line}")
    _doubt_split_scans(list(reports.values()), account)
    return list(reports.values()), stations


def _find_pair(header: list[str], options: FileOptions) -> tuple[int, int]:
    if options.pair:
        station, colon, signal = options.pair.partition(":")
        if not colon:
            raise BadFile(f"write {_NAME_THEM}, not {quoted(options.pair)}")
        return columns.named(header, station, "--pair"), columns.named(header, signal, "--pair")
    if slots := columns.matching(header, _NEIGHBOUR):
        raise BadFile(
            f"the neighbour columns {listed([header[at] for at in slots])} would be lost; write "
            f"one row a reading, or read one pair of columns with {_NAME_THEM}"
        )
    station_at = columns.find(header, columns.STATION, None, _NAME_THEM)
    signal_at = columns.find(header, columns.SIGNAL, None, _NAME_THEM)
    if station_at is None or signal_at is None:
        raise BadFile(
            f"found no {'station' if station_at is None else 'signal'} column among "
            f"{listed(header)}; give {_NAME_THEM}, or --station-columns for a wide table"
        )
    return station_at, signal_at


def _doubt_split_scans(reports: list[Report], account: Account) -> None:
    """Loggers that stamp each reading on its own turn one scan into many reports."""
    repeats = len(reports) > len({report.user for report in reports})
    if repeats and all(len(report.signals) <= 1 for report in reports):
        account.doubts.append(
            "every reading has its own time, so each report holds one station; "
            "--time-column none joins all of a user's rows"
        )
