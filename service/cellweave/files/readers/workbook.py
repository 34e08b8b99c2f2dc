"""One sheet of an xlsx workbook, as lines of CSV."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import openpyxl

from cellweave.files.readers.delimiters import csv_line
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, listed, quoted

_SAMPLE_ROWS = 50


def sheet_lines(stream: IO[bytes], options: FileOptions, log: ParseLog) -> Iterator[str]:
    """A line for each row, so that line numbers are row numbers. Formulas give their values."""
    try:
        with zipfile.ZipFile(stream) as archive:
            options.check_size(sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet = _choose(book.worksheets, options.sheet)
        log.detected.append(f"sheet {quoted(sheet.title)} of a workbook")
        others = [each.title for each in book.worksheets if each is not sheet]
        log.leave_out("sheets", listed(others), len(others))
        size = width = 0
        for row in sheet.iter_rows(values_only=True):
            # A row stops at its last value, so pad it to the widest so far.
            width = max(width, len(row))
            line = csv_line([*row, *[None] * (width - len(row))])
            options.check_size(size := size + len(line))
            yield line
    except BadFile:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise BadFile(f"this zip archive is no readable xlsx workbook ({error})") from error


def _choose(sheets: list[Any], name: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
    titles = listed([sheet.title for sheet in sheets])
    if name is not None:
        for sheet in sheets:
            if sheet.title.casefold() == name.casefold():
                return sheet
        raise BadFile(f"--sheet {quoted(name)} is none of {titles}")
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(tables) > 1:
        raise BadFile(f"several of {titles} hold tables; give --sheet (or --stations-sheet)")
    return (tables or sheets)[0]


def _has_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    return sum(len(row) - row.count(None) > 1 for row in rows) > 1
