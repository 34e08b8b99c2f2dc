"""Hold the file of `--stations`, and merge its parse log into the main file's."""

from contextlib import ExitStack, suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, StationList, listed
from cellweave.files.readers.source import naming, open_source, peek_json
from cellweave.files.readers.station_columns import asked_columns
from cellweave.files.readers.stations import read_station_json, read_station_table
from cellweave.files.readers.table import NoHeader, Table, read_table

_TABLE_OPTIONS = ("station_field", "station_id_column", "position_columns")
_SAMPLE_LINES = 2000


def table_flag(options: FileOptions) -> str | None:
    """The first flag given that applies only to a table of stations."""
    return next((f"--{n.replace('_', '-')}" for n in _TABLE_OPTIONS if getattr(options, n)), None)


class StationFile:
    """A station list, as a table or JSON. With `ids_suffice`, it needs no other column."""

    def __init__(self, path: Path, options: FileOptions, ids_suffice: bool) -> None:
        self._path, self._ids_suffice, self._opened = path, ids_suffice, ParseLog()
        self._parsed: dict[object, tuple[StationList, ParseLog]] = {}
        options = replace(options, sheet=options.stations_sheet, array=None)
        with naming(path), ExitStack() as stack:
            source = open_source(path, options, self._opened, stack)
            if source.load_matrix:
                raise BadFile("holds arrays, but --stations takes a table or JSON; save it as CSV")
            self._is_json, lines = peek_json(source.lines)
            self._lines, self._delimiter = list(lines), source.delimiter

    def read(self, options: FileOptions, log: ParseLog) -> StationList:
        """The stations under these options. Calls with the same ones share the result."""
        key = tuple(getattr(options, name) for name in _TABLE_OPTIONS)
        if key not in self._parsed:
            own = deepcopy(self._opened)
            with naming(self._path):
                self._parsed[key] = self._parse(options, own), own
        stations, own = self._parsed[key]
        frame = f"positions in {'degrees' if stations.degrees else 'metres'}"
        found = [frame if stations.positions else "no positions", *own.detected]
        log.detected.append(f"--stations: {', '.join(found)}")
        log.include(own, "--stations")
        return stations

    def table(self, options: FileOptions) -> tuple[Table | None, list[Row]]:
        """The table and its first rows, if it is one."""
        with suppress(BadFile):
            if not self._is_json:
                table = self._table(self._lines[:_SAMPLE_LINES], options, ParseLog())
                return table, list(table.rows)
        return None, []

    def _parse(self, options: FileOptions, log: ParseLog) -> StationList:
        if not self._is_json:
            table = self._table(self._lines, options, log)
            return read_station_table(table, options, log, ids_suffice=self._ids_suffice)
        if flag := table_flag(options):
            raise BadFile(f"is JSON, so {flag} does not apply")
        return read_station_json(self._lines, log, ids_suffice=self._ids_suffice)

    def _table(self, lines: list[str], options: FileOptions, log: ParseLog) -> Table:
        """The list has no header if the options give its columns by number."""
        asked = asked_columns(options)
        # pandas writes 0,1,2 above columns that have no names.
        by_number = asked and all(map(str.isdecimal, asked)) and "0,1,2" not in lines[0][:6]
        try:
            return read_table(
                iter(lines),
                log,
                self._delimiter,
                header="absent" if by_number else "required",
                asked=asked,
                # In a bare list of ids, "Cell 1" is one id.
                least_numbers=2 if self._ids_suffice else 1,
            )
        except NoHeader as error:
            axes, ids = ("1,2", "none") if len(error.cells) < 3 else ("2,3", "1")
            raise BadFile(
                f"the first row, {listed(error.cells, 4)}, names no columns; give them by number, "
                "with lat=A,lon=B for positions in degrees",
                error.line,
                tries=[{"station_id_column": ids, "position_columns": axes}],
            ) from None
