"""Find where a table starts below its preamble, and whether its first row names the columns."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from cellweave.files.readers import columns
from cellweave.files.readers.recording import BadFile
from cellweave.files.readers.values import means_nothing, parse_number

Cells = list[str]

COMMENT_STARTS = ("#", "%", "//")
_MOST_NAMES = 1000
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{4}")
_SETTING = re.compile(r"[^=:]*[^\W\d] ?(=|: ).*")
_WHOLE = re.compile(r"[0-9]+([.,]00?)?")
_ROLES = re.compile(
    "|".join(role.pattern for role in (columns.USER, columns.STATION, columns.SIGNAL, columns.TIME))
    + r"|id|name|[xy]|lat(itude)?|lon(gitude)?"
)


def find_header(rows: list[Cells], width: int, asked: Sequence[str], ragged: bool) -> int:
    """Index of the header among a file's first rows, or of the first data if it has no header.

    Args:
        rows: the first rows that are not blank.
        width: their usual number of columns.
        asked: the names or globs of columns that the options mention.
        ragged: whether data rows may be shorter than the header.
    """
    start = next((at for at, cells in enumerate(rows) if _fills(cells, width)), None)
    if start is None:
        raise BadFile("found no header row that names the columns; if it has none, see --no-header")
    for at in range(start + 1, len(rows) - 1):
        if _is_names(rows[at], asked) and _is_preamble(rows[start:at], rows[at:], asked, ragged):
            start = at
    return start


def find_first_data(rows: list[Cells], width: int, ragged: bool) -> int:
    """Index of the first row of a table that has no header."""
    numeric = sum(map(has_values, rows)) >= len(rows) / 2
    for at, cells in enumerate(rows):
        if cells[0].startswith(COMMENT_STARTS) or (numeric and not has_values(cells)):
            continue
        only_values = all(is_value(cell) for cell in cells if cell)
        wide_enough = len(cells) >= width or (ragged and len(cells) > 1)
        is_note = cells[0].endswith(":") or _is_settings(cells)
        if wide_enough and not is_note and (only_values or ragged or _filled(cells) > width / 2):
            return at
    raise BadFile("found no row of data")


def is_data(first: Cells, below: list[Cells], asked: Sequence[str]) -> bool:
    """Whether the supposed header holds measurements: negative numbers or fractions, say."""
    if known_names(first, asked) or (not first[0] and has_labels(below)):
        return False
    first = first[:_MOST_NAMES]
    numbers = [cell for cell in first if parse_number(cell) is not None]
    return any(not _WHOLE.fullmatch(cell) and not cell.isalpha() for cell in numbers) or (
        len(numbers) == len(first) > 1 and len(set(first)) == 1
    )


def lacks_corner(header: Cells, below: list[Cells]) -> bool:
    """Whether every row starts with a label that has no name above it, as R writes tables."""
    if not below or any(len(cells) != len(header) + 1 or not cells[-1] for cells in below):
        return False
    counts_up = all(cells[0] == str(number) for number, cells in enumerate(below, 1))
    return (counts_up and len(below) > 1) or (has_labels(below) and not known_names(header, ()))


def known_names(cells: Cells, asked: Sequence[str]) -> int:
    """How many cells name a role, such as user or time, or a column that the options mention."""
    cells = cells[:_MOST_NAMES]
    found = set(columns.matching(cells, _ROLES))
    for glob in (name.strip().casefold() for name in asked):
        if any(map(str.isalpha, glob)):
            names = enumerate(map(str.casefold, cells))
            found.update(at for at, name in names if name == glob or fnmatchcase(name, glob))
    return len(found)


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or a placeholder for one."""
    return parse_number(cell) is not None or means_nothing(cell)


def has_values(cells: Cells) -> bool:
    """Whether a row has a number, or a placeholder for one."""
    return any(is_value(cell) for cell in cells if cell)


def has_labels(rows: list[Cells]) -> bool:
    """Whether the first column holds text in most rows."""
    return sum(not is_value(cells[0]) for cells in rows) > len(rows) / 2


def used_width(cells: Cells) -> int:
    """The number of cells up to the last that is filled."""
    return next(at for at in range(len(cells), 0, -1) if cells[at - 1])


def _filled(cells: Cells) -> int:
    # The first name may be blank, above a column of row labels.
    return sum(map(bool, cells)) + (not cells[0])


def _fills(cells: Cells, width: int) -> bool:
    """Whether a row is wide enough for a header, and is no comment or note."""
    is_comment = cells[0].startswith(("# ", "% ", "// ")) and len(cells) != width
    # Lines such as "Exported,2024-03-01" are as wide as half of a narrow table.
    is_note = cells[0].endswith(":") or any(_DATE.search(cell) for cell in cells[:2])
    is_note = is_note and _filled(cells) < width and len(cells[0]) > 0
    return _filled(cells) > width / 2 and not is_comment and not is_note


def _is_settings(cells: Cells) -> bool:
    """Whether most cells are like `model=X`."""
    return sum(bool(_SETTING.fullmatch(cell)) for cell in cells) > _filled(cells) / 2


def _is_names(cells: Cells, asked: Sequence[str]) -> bool:
    """Whether a row could be a header: all text, or station numbers after a known name."""
    values = [cell for cell in cells if cell and is_value(cell)]
    if not values:
        return _filled(cells) > 1 and not cells[0].startswith("# ")
    return all(map(str.isdecimal, values)) and len(values) > 1 and known_names(cells[:1], asked) > 0


def _fits(header: Cells, cells: Cells, ragged: bool) -> bool:
    width = used_width(header)
    return used_width(cells) <= width and (ragged or len(cells) >= width)


def _is_preamble(above: list[Cells], rest: list[Cells], asked: Sequence[str], ragged: bool) -> bool:
    """Whether the table is `rest`, and not `above` with `rest` as more rows or a footer."""
    old, new = above[0], rest[0]
    if not _fits(new, rest[1], ragged):
        return False
    old_known = known_names(old, asked)
    new_known = known_names(new, asked)
    data = [cells for cells in above[1:] if _fits(old, cells, ragged) and has_values(cells)]
    if data and used_width(old) > 2 and _is_names(old, asked):
        is_larger = len(above) * used_width(old) > len(rest) * used_width(new)
        if is_larger or old_known > 1 or len(data) > 2:
            return False
    if new_known > max(old_known * (not has_values(old)), 1) and not has_values(new):
        return True
    if old_known > 1 and not _is_settings(old):
        return False
    if not any(map(has_values, rest[1:3])):
        return False
    is_title = not old_known and len(set(new)) == len(new) > 2 and all(map(is_value, rest[1][1:]))
    if not data and (is_title or _is_settings(old) or not _fits(old, new, ragged)):
        return True
    return used_width(new) > used_width(old) and not _fits(old, rest[1], ragged)
