"""Detect a column's role from its name. Case, spaces and punctuation are ignored."""

import re
from typing import NamedTuple

from cellweave.files.readers.recording import NONE, BadFile, FileOptions, ParseLog, listed, quoted

USER = re.compile(r"(user|ue|device|terminal|client|subscriber)(id|name)?|imsi|supi")
STATION = re.compile(
    r"(station|basestation|bs|cell|nrcell|servingcell|site|ap|gnb|enb)(id|identity|name)?"
    r"|bssid|nci|eci|n?cgi|ecgi"
)
SIGNAL = re.compile(
    r"(signal|signalstrength|(ss)?rsrp|rssi?|power|rxpower|gain|weight|level|value)"
    r"(dbm?|linear|index)?|dbm?"
)
TIME = re.compile(r"(date)?time(stamp)?(s|ms|utc)?|date|ts|measuredat|meastimestamp(rf)?")
STATION_ID = re.compile(r"station(id)?")
ROW_LABEL = re.compile(r"|id|name|index|unnamed0")

_AXES = (
    (r"(pos|position|ue|user)?x(m|pos)?|easting", r"(pos|position|ue|user)?y(m|pos)?|northing"),
    (r"(gps|ue|user)?lat(itude)?(deg)?", r"(gps|ue|user)?(lon|long|longitude|lng)(deg)?"),
)
_QUALIFIED_DEGREES = tuple(
    f"(grid|tile|bin|current|sample|rx|device|location){axis}" for axis in _AXES[1]
)
_SUMMARY_ROW = re.compile(r"((grand )?totals?|sum|average|mean):?", re.IGNORECASE)


class PositionColumns(NamedTuple):
    """Column indices of (x, y), or with `degrees` of (latitude, longitude)."""

    columns: tuple[int, int]
    degrees: bool


def matching(header: list[str], pattern: re.Pattern[str]) -> list[int]:
    """Indices of the columns whose whole normalised name matches `pattern`."""
    names = (re.sub(r"[\W_]", "", name).casefold() for name in header)
    return [index for index, name in enumerate(names) if pattern.fullmatch(name)]


def named(header: list[str], name: str, option: str) -> int:
    """Index of the column called `name`. Raises `BadFile`, citing `option`, unless just one is."""
    wanted = name.strip().casefold()
    found = [index for index, column in enumerate(header) if column.casefold() == wanted]
    if len(found) != 1:
        count = "several columns are" if found else "no column is"
        raise BadFile(f"{option}: {count} named {quoted(name)}; the header has {listed(header)}")
    return found[0]


def id_columns(header: list[str], name: str, option: str) -> tuple[int, ...]:
    """Indices of the columns that make an id: one name, or several as `A+B`.

    A column that really has the whole name wins. Raises `BadFile` as `named` does.
    """
    return tuple(named(header, part, option) for part in id_parts(header, name))


def id_parts(header: list[str], name: str) -> list[str]:
    """Split `A+B` into names, keeping whole the longest runs that name a column."""
    known = {column.casefold() for column in header}
    pieces, parts = name.split("+"), []
    while pieces:
        runs = range(len(pieces), 0, -1)
        count = next((n for n in runs if "+".join(pieces[:n]).strip().casefold() in known), 1)
        parts.append("+".join(pieces[:count]))
        del pieces[:count]
    return parts


def find(header: list[str], pattern: re.Pattern[str], name: str | None, option: str) -> int | None:
    """Index of the column called `name` if given, else of the one that matches `pattern`.

    None if no column matches, or `name` is "none". Raises `BadFile`, citing `option`, if several
    do.
    """
    if name is not None:
        return None if name == NONE else named(header, name, option)
    found = matching(header, pattern)
    if len(found) > 1:
        names = listed([header[index] for index in found])
        raise BadFile(f"the columns {names} could have the same role; choose with {option}")
    return found[0] if found else None


def find_ids(
    header: list[str], pattern: re.Pattern[str], name: str | None, option: str
) -> tuple[int, ...]:
    """As `find`, for an id, which may be `A+B`. Empty if there is no such column."""
    if name not in (None, NONE):
        return id_columns(header, name or "", option)
    at = find(header, pattern, name, option)
    return () if at is None else (at,)


def find_time(header: list[str], options: FileOptions) -> int | None:
    """The column of times, if there is one."""
    try:
        return find(header, TIME, options.time_column, "--time-column")
    except BadFile as error:
        # A date alone would join a whole day's readings into one report.
        finer = [at for at in matching(header, TIME) if header[at].casefold() != "date"]
        if options.time_column or len(finer) != 1:
            raise
        raise BadFile(error.detail, fix=["--time-column", header[finer[0]]]) from None


def find_user(header: list[str], options: FileOptions) -> tuple[int, ...]:
    """The columns of user ids in a table with one report a row; empty if there are none."""
    user_at = find_ids(header, USER, options.user_column, "--user-column")
    if not user_at and not options.user_column and matching(header[:1], ROW_LABEL):
        return (0,)
    return user_at


def find_position(header: list[str]) -> PositionColumns | None:
    """The columns of a position, if just one pair is named so. Degrees come before metres."""
    for axes, degrees in ((_AXES[1], True), (_AXES[0], False), (_QUALIFIED_DEGREES, True)):
        first, second = (matching(header, re.compile(axis)) for axis in axes)
        if len(first) == len(second) == 1:
            return PositionColumns((first[0], second[0]), degrees)
    return None


def is_summary(cells: list[str]) -> bool:
    """Whether a row is a spreadsheet's total or average, not data."""
    return bool(_SUMMARY_ROW.fullmatch(cells[0]))


def leave_out_others(header: list[str], used: set[int | None], log: ParseLog) -> None:
    """Log the columns whose indices are not in `used`."""
    others = [name for index, name in enumerate(header) if index not in used]
    log.leave_out("columns", listed(others), len(others))
