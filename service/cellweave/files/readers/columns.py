"""Detect a column's role from its name. Case, spaces and punctuation are ignored."""

import re
from collections import Counter
from typing import NamedTuple

from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Tries,
    listed,
    quoted,
)
from cellweave.files.readers.values import TIME_UNITS, visible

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
TIME_IN_UNIT = re.compile(rf"(sim|simulation|elapsed)?time(stamp)?(in)?({'|'.join(TIME_UNITS)})")
ID_ENDING = re.compile(r".*(cell|station|site|sector|bs|ap|node)(id|identity|name)?|.*[en]ci")
STATION_ID = re.compile(r"station(id)?")
ROW_LABEL = re.compile(r"|id|name|index|unnamed0")

_AXES = (
    (r"(pos|position|ue|user)?x(m|pos)?|easting", r"(pos|position|ue|user)?y(m|pos)?|northing"),
    (r"(gps|ue|user)?lat(itude)?(deg)?", r"(gps|ue|user)?(lon|long|longitude|lng)(deg)?"),
)
_QUALIFIER = "(grid|tile|bin|current|sample|rx|device|loc|location|coord)"
_QUALIFIED = [tuple(f"{_QUALIFIER}({axis})" for axis in axes) for axes in _AXES]
_SUMMARY_ROW = re.compile(r"((grand )?totals?|sum|average|mean):?", re.IGNORECASE)


class PositionColumns(NamedTuple):
    """Column indices of (x, y), or with `degrees` of (latitude, longitude)."""

    columns: tuple[int, int]
    degrees: bool


def matching(header: list[str], pattern: re.Pattern[str]) -> list[int]:
    """Indices of the columns whose whole normalised name matches `pattern`."""
    names = (re.sub(r"[\W_]", "", name).casefold() for name in header)
    return [index for index, name in enumerate(names) if pattern.fullmatch(name)]


def folded(name: str) -> str:
    """A column's name as options are compared with it."""
    return visible(name.strip()).casefold()


def distinct_names(header: list[str]) -> list[str]:
    """The header, with a repeated name `x` as `x.1`, `x.2`, …, as options choose them."""
    seen: Counter[str] = Counter()
    names = []
    for name in header:
        names.append(f"{name}.{count}" if (count := seen[folded(name)]) and name else name)
        seen[folded(name)] += 1
    return names


def named(header: list[str], name: str, option: str) -> int:
    """Index of the first column called `name`. Raises `BadFile`, citing `option`, if none is."""
    for names in (header, distinct_names(header)):
        if folded(name) in (known := list(map(folded, names))):
            return known.index(folded(name))
    raise BadFile(
        f"{option}: no column is named {quoted(name)}; the header has {listed(header)}",
        tries=["cells"] if option == "--pair" else [],
    )


def question_namesakes(
    header: list[str], rows: list[list[str]], used: set[int], log: ParseLog
) -> None:
    """Warn of unused columns that repeat a used one's name, and differ from it in `rows`."""
    first_at: dict[str, int] = {}
    for at, (name, distinct) in enumerate(zip(header, distinct_names(header), strict=True)):
        first = first_at.setdefault(folded(name), at)
        if name == distinct or first not in used or at in used:
            continue
        if any(cells[at] != cells[first] for cells in rows):
            log.warnings.append(
                f"a second column {quoted(name)} differs from the first; "
                f"options can choose it as {quoted(distinct)}"
            )
        else:
            log.leave_out("repeated columns", quoted(name))


def id_columns(header: list[str], name: str, option: str) -> tuple[int, ...]:
    """Indices of the columns that make an id: one name, or several as `A+B`.

    A column that really has the whole name wins. Raises `BadFile` as `named` does.
    """
    return tuple(named(header, part, option) for part in id_parts(header, name))


def id_parts(header: list[str], name: str) -> list[str]:
    """Split `A+B` into names, keeping whole the longest runs that name a column."""
    known = set(map(folded, distinct_names(header)))
    pieces, parts = name.split("+"), []
    while pieces:
        runs = range(len(pieces), 0, -1)
        count = next((n for n in runs if folded("+".join(pieces[:n])) in known), 1)
        parts.append("+".join(pieces[:count]))
        del pieces[:count]
    return parts


def find(header: list[str], pattern: re.Pattern[str], name: str | None, option: str) -> int | None:
    """Index of the column called `name` if given, else of the one that matches `pattern`.

    None if no column matches, or `name` is "none". Raises `BadFile`, citing `option`, if several
    of different names do.
    """
    if name is not None:
        return None if name == NONE else named(header, name, option)
    found = matching(header, pattern)
    if len({folded(header[at]) for at in found}) > 1:
        names = [visible(header[at]) for at in found]
        tries: Tries = ["cells"] if option.startswith("--pair") else []
        if option.endswith("-column"):
            # A date alone would join a whole day's readings into one report.
            field = option[2:].replace("-", "_")
            tries = [{field: name} for name in names if folded(name) != "date"]
        fault = f"the columns {listed(names)} could have the same role"
        raise BadFile(fault, tries=tries, see=option)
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
    pattern = TIME if matching(header, TIME) else TIME_IN_UNIT
    return find(header, pattern, options.time_column, "--time-column")


def find_user(header: list[str], options: FileOptions) -> tuple[int, ...]:
    """The columns of user ids in a table with one report a row; empty if there are none."""
    user_at = find_ids(header, USER, options.user_column, "--user-column")
    if not user_at and not options.user_column and matching(header[:1], ROW_LABEL):
        return (0,)
    return user_at


def find_position(header: list[str]) -> PositionColumns | None:
    """The columns of a position, if just one pair is named so. Degrees come before metres."""
    for axes, degrees in zip((*_AXES[::-1], *_QUALIFIED[::-1]), (True, False) * 2, strict=True):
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
