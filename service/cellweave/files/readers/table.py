"""Split delimited text into a header and a stream of rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Literal

from cellweave.files.readers import headers
from cellweave.files.readers.delimiters import (
    NAMES,
    SPACES,
    Row,
    find_delimiter,
    split_rows,
    usual_width,
)
from cellweave.files.readers.footers import without_footer
from cellweave.files.readers.recording import BadFile, ParseLog, listed

HeaderRule = Literal["required", "optional", "absent"]

_SAMPLE_LINES = 200
_LONG_SAMPLE_CHARS = 100_000
_FEWEST_SAMPLE_LINES = 40
_UNIT = re.compile(r"[(\[][^0-9]{1,12}[)\]]|dbm?|m|s|ms|deg(rees)?|°|units?|-|", re.IGNORECASE)
_RULE = re.compile(r"[-=+: ]{3,}|")
_DECLARED_DELIMITER = re.compile(r'"?sep=([\t;|,])"?\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Column names, and data rows that have at least as many cells."""

    header: list[str]
    header_line: int
    rows: Iterator[Row]
    numbered: bool = False
    """Whether the file has no header, so that the names are 1, 2, …"""


class NoHeader(BadFile):
    """The first row of a table holds data."""

    def __init__(self, cells: list[str], line: int) -> None:
        self.cells, self.line = cells, line
        fault = f"the first row has to name the columns, but holds {listed(cells, 4)}"
        see = "--no-header and --pair for a log, --stations-in for a matrix"
        super().__init__(fault, line, tries=["cells"], see=see)


def read_table(
    lines: Iterator[str],
    log: ParseLog,
    delimiter: str | None = None,
    *,
    header: HeaderRule = "required",
    asked: Sequence[str] = (),
    ragged: bool = False,
    least_numbers: int = 1,
) -> Table:
    """Find the table in a text, leaving out its preamble, comments and footer.

    Args:
        lines: the text.
        log: receives what was detected and left out.
        delimiter: detected unless given.
        header: whether the first row names the columns.
        asked: the columns that the options mention, which help to find the header.
        ragged: pad short rows with empty cells, as rows with few neighbours need.
        least_numbers: see `find_delimiter`.

    Raises:
        NoHeader: a header is required, and the first row holds data.
    """
    sample = _sample(lines)
    if declared := _DECLARED_DELIMITER.fullmatch(sample[0]):
        delimiter, sample[0] = declared[1], "\n"
    delimiter = delimiter or find_delimiter(sample, least_numbers)
    if delimiter != ",":
        log.detected.append(f"cells separated by {NAMES[delimiter]}")
    uncommented = [line for line in sample if not line.startswith(headers.COMMENT_STARTS)]
    _, width = usual_width(uncommented if delimiter == SPACES else sample, delimiter)
    rows = split_rows(chain(sample, lines), delimiter)
    if delimiter == SPACES:
        rows = _whole_comments(rows, width if header != "absent" else 0, asked)
    head = list(islice(rows, len(sample)))
    cells = [row[1] for row in head]

    numbered = header == "absent"
    if not numbered:
        start = headers.find_header(cells, width, asked, ragged)
        numbered = headers.is_data(cells[start], cells[start + 1 :], asked)
        if numbered and header == "required":
            raise NoHeader(cells[start], head[start][0])
    if numbered:
        start = headers.find_first_data(cells, width, ragged)
        alike = (each for each in cells[start:] if ragged or len(each) == len(cells[start]))
        names = [str(at + 1) for at in range(max(map(headers.used_width, alike)))]
        log.detected.append("no header, so columns are named from 1")
    else:
        names = cells[start][: headers.used_width(cells[start])]
        if delimiter in (SPACES, "\t") and headers.lacks_corner(names, cells[start + 1 :]):
            names.insert(0, "")
    above = "lines above the table" if numbered else "lines above the header"
    log.leave_out(above, f"from line {head[0][0]}", start)
    body = without_footer(chain(head[start + (not numbered) :], rows), len(names), ragged, log)
    data = _data_rows(body, names, log, ragged, numbered)
    return Table(names, head[start][0], data, numbered)


def _sample(lines: Iterator[str]) -> list[str]:
    """The first lines: fewer of them where they are long."""
    sample = list(islice(lines, _FEWEST_SAMPLE_LINES))
    if sum(map(len, sample)) < _LONG_SAMPLE_CHARS:
        sample += islice(lines, _SAMPLE_LINES - _FEWEST_SAMPLE_LINES)
    return sample


def _whole_comments(rows: Iterator[Row], width: int, asked: Sequence[str]) -> Iterator[Row]:
    """Rejoin comments that were split at spaces, but for a header such as `# time cell rsrp`."""
    for line, cells in rows:
        if not cells[0].startswith(headers.COMMENT_STARTS):
            width = 0
            yield line, cells
            continue
        names = list(filter(None, [cells[0].lstrip("#%/"), *cells[1:]]))
        is_series = all(name[-1].isdecimal() for name in names)
        is_header = len(names) == width > 0 and not names[0].endswith(":")
        known = headers.known_names(names, asked) if is_header else 0
        is_named = known > len(names) / 2 or known > headers.known_names(names, ())
        if is_header and (is_series or is_named):
            yield line, names
        else:
            yield line, ["# " + " ".join(names)]


def _data_rows(
    rows: Iterator[Row], header: list[str], log: ParseLog, ragged: bool, numbered: bool
) -> Iterator[Row]:
    width = len(header)
    for count, (line, cells) in enumerate(rows):
        # A row of only dashes is a user who hears nothing, not a row of units.
        if count == 0 and all(map(_UNIT.fullmatch, cells)) and set(cells) != {"-"}:
            log.leave_out("a row of units", f"line {line}")
        elif count == 0 and all(map(_RULE.fullmatch, cells)):
            log.leave_out("a rule under the header", f"line {line}")
        elif len(cells) < width and cells[0].startswith(headers.COMMENT_STARTS):
            log.leave_out("comment lines", f"from line {line}")
        elif ragged and len(cells) < width:
            log.leave_out("slots missing from the end of a row", f"from line {line}")
            yield line, cells + [""] * (width - len(cells))
        elif len(cells) < width or any(cells[width:]):
            other = "the first row" if numbered else "the header"
            raise BadFile(f"has {len(cells)} cells, but {other} has {width}", line)
        elif cells[0] == header[0] and cells[:width] == header and not numbered:
            log.leave_out("repeats of the header", f"from line {line}")
        else:
            yield line, cells
