"""Leave out the notes that follow a table's last row."""

import re
from collections.abc import Iterator

from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.headers import has_values, is_value, used_width
from cellweave.files.readers.recording import ParseLog, quoted

_MOST_LINES = 100
_NUMERIC_START = re.compile(r"[-+−]?\.?[0-9]")
_PROSE = re.compile(r".*:|.*[^\W\d] ?(=|: ).*|[-=*_`]{3}.*|[(\[<].*|end|eof", re.I)


def without_footer(rows: Iterator[Row], width: int, ragged: bool, log: ParseLog) -> Iterator[Row]:
    """The rows, less a last run that is unlike the data. Such a run before more data is kept."""
    held: list[Row] = []
    last: Row | None = None
    has_gaps, has_spaces, all_numeric = False, False, True
    for row in rows:
        line, cells = row
        gap = last is not None and line > last[0] + 1
        is_plain = not gap and len(cells) == width and cells[-1]
        if last and not is_plain and len(held) < _MOST_LINES:
            set_apart = bool(held) or (gap and not has_gaps)
            is_text = all_numeric and not (is_value(cells[0]) or _NUMERIC_START.match(cells[0]))
            is_prose = _PROSE.fullmatch(cells[0]) and not _PROSE.fullmatch(last[1][0])
            is_phrase = " " in cells[0] and not has_spaces
            if _is_note(
                cells, last[1], width, ragged, set_apart, bool(is_text or is_prose or is_phrase)
            ):
                held.append(row)
                continue
        if held:
            yield from held
            held.clear()
        has_gaps, last = has_gaps or gap, row
        all_numeric = all_numeric and bool(_NUMERIC_START.match(cells[0]))
        has_spaces = has_spaces or " " in cells[0]
        yield row
    if held:
        line, cells = held[0]
        example = f"from line {line}: {quoted(' '.join(filter(None, cells)))}"
        log.leave_out("lines below the table", example, len(held))


def _is_note(
    cells: list[str], data: list[str], width: int, ragged: bool, set_apart: bool, unlike: bool
) -> bool:
    """Whether a row is a note after the row `data`. A row that is merely cut short is not.

    It is `set_apart` after the first blank line, and `unlike` if it starts as no data row does.
    """
    used = used_width(cells)
    if used > width or (len(cells) < width and not ragged):
        return unlike or (set_apart and sum(map(is_value, filter(None, cells))) < 2)
    if has_values(cells[1:]):
        return set_apart and unlike and used < width
    if used == 1 and not has_values(cells):
        return set_apart or (unlike and has_values(data))
    return set_apart and has_values(data) and not has_values(cells)
