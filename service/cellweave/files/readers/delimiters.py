"""Detect what separates the cells of a text table, and split its lines into rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from cellweave.files.readers.headers import COMMENT_STARTS, known_names
from cellweave.files.readers.recording import BadFile

Row = tuple[int, list[str]]
"""A line number, and the trimmed cells that start there."""

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""

# The comma is last because it loses ties: beside another delimiter, it is a decimal comma.
_MARKS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NAMES = _MARKS | {SPACES: "spaces"}

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*[0-9]|\.)?|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"(?!\S)|([^ \t\r\n]+)')
_INNER_SPACE = re.compile(r"\S +\S")


def find_delimiter(sample: list[str], least_numbers: int = 1) -> str:
    """The delimiter that splits most lines alike.

    Spaces also occur in names, so they count only in lines with `least_numbers` numbers.
    """
    scores = {mark: usual_width(sample, mark)[0] for mark in _MARKS}
    best = max(scores, key=scores.__getitem__)
    spaced = Counter(_spaced_width(line, least_numbers) for line in sample)
    count = max((count for width, count in spaced.items() if width > 1), default=0)
    # A name with a space, above one column of values, is no table of two columns.
    single = sum(bool(_NUMBER.fullmatch(line.strip())) for line in sample)
    if 2 * count >= scores[best] and count > single:
        best = SPACES
    # A long preamble may outnumber a short table.
    return next((mark for mark in (best, *_MARKS) if _ends_in_table(sample, mark)), best)


def _ends_in_table(sample: list[str], delimiter: str) -> bool:
    """Whether the delimiter gives a header of known names, and splits most later lines alike."""
    lines = [line for line in sample if line.strip() and not line.startswith(COMMENT_STARTS)]
    rows = [_words(line) if delimiter == SPACES else line.split(delimiter) for line in lines]
    for at, cells in enumerate(rows):
        if known_names(cells, ()) > 1:
            below = rows[at + 1 :]
            return sum(len(row) == len(cells) for row in below) > len(below) / 2
    return False


def _spaced_width(line: str, least_numbers: int) -> int:
    """How many cells spaces split a line into; 0 if it seems to be split by something else."""
    if not _INNER_SPACE.search(line):
        return 0
    words = _words(line)
    texts = [word for word in words if not _NUMBER.fullmatch(word)]
    marked = any(mark in word for word in texts for mark in _MARKS) or (texts and "\t" in line)
    return 0 if marked or len(words) - len(texts) < least_numbers else len(words)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def usual_width(sample: list[str], delimiter: str) -> tuple[int, int]:
    """A delimiter's score, and the number of non-empty columns that it gives.

    The score is twice the count of lines with the commonest width. If it splits no line, a comma
    scores 1, and so wins.
    """
    try:
        rows = (
            [_words(line) for line in sample]
            if delimiter == SPACES
            else list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error:
        return 0, 1
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
    if not widths:
        return int(delimiter == ","), 1
    count, width = max((count, width) for width, count in widths.items())
    # Columns that are empty all the way down, as spreadsheets leave them, are not counted.
    used = {index for row in rows for index, cell in enumerate(row[:width]) if cell.strip()}
    return 2 * count, len(used)


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    if delimiter == SPACES:
        yield from (row for row in enumerate(map(_words, lines), 1) if any(row[1]))
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise BadFile("a quote opens here and takes in the rows that follow", line)
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadFile(f"not valid CSV ({error}); is a quote left open?", line) from error


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell holds what looks like a whole row, and not just a note's next line."""
    later_lines = (text for cell in cells for text in cell.split("\n")[1:])
    return any(text.count(delimiter) >= max(len(cells) - 1, 1) for text in later_lines)


def csv_line(values: Iterable[object]) -> str:
    """A row of a workbook or other typed table, as one line of CSV. Bars join a list's items."""
    return ",".join(map(_csv_cell, values)) + "\n"


def _csv_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(value).upper()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = "|".join(map(str, value)) if isinstance(value, list) else str(value)
    return '"' + " ".join(text.replace('"', '""').splitlines()) + '"'
