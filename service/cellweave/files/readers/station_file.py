"""Open the file of `--stations`, and merge its parse log into the main file's."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, StationList, listed
from cellweave.files.readers.source import open_source, peek_json
from cellweave.files.readers.station_columns import asked_columns
from cellweave.files.readers.stations import read_station_json, read_station_table
from cellweave.files.readers.table import NoHeader, Table, read_table

_TABLE_OPTIONS = ("station_field", "station_id_column", "position_columns")


@dataclass
class _StationLog(ParseLog):
    """Counts what is left out in the main file's log."""

    main: ParseLog = field(default_factory=ParseLog)

    def leave_out(self, kind: str, example: str = "", count: int = 1) -> None:
        self.main.leave_out(f"in --stations, {kind}", example, count)


def table_flag(options: FileOptions) -> str | None:
    """The first flag given that applies only to a table of stations."""
    return next((f"--{n.replace('_', '-')}" for n in _TABLE_OPTIONS if getattr(options, n)), None)


def read_stations(
    path: Path, options: FileOptions, log: ParseLog, ids_suffice: bool
) -> StationList:
    """Parse a station list, as a table or JSON. With `ids_suffice`, it needs no other column."""
    own = _StationLog(main=log)
    options = replace(options, sheet=options.stations_sheet, array=None)
    with open_source(path, options, own) as source:
        if source.load_matrix:
            raise BadFile("holds arrays, but --stations takes a table or JSON; save it as CSV")
        json, lines = peek_json(source.lines)
        if json and (flag := table_flag(options)):
            raise BadFile(f"is JSON, so {flag} does not apply")
        if json:
            stations = read_station_json(lines, own, ids_suffice=ids_suffice)
        else:
            table = _table(lines, source.delimiter, options, own, ids_suffice)
            stations = read_station_table(table, options, own, ids_suffice=ids_suffice)
    frame = f"positions in {'degrees' if stations.degrees else 'metres'}"
    found = [frame if stations.positions else "no positions", *own.detected]
    log.detected.append(f"--stations: {', '.join(found)}")
    log.warnings += [f"--stations: {warning}" for warning in own.warnings]
    return stations


def _table(
    lines: Iterator[str],
    delimiter: str | None,
    options: FileOptions,
    log: ParseLog,
    ids_suffice: bool,
) -> Table:
    """The list has no header if the options give its columns by number."""
    asked = asked_columns(options)
    first = list(islice(lines, 1))
    # pandas writes 0,1,2 above columns that have no names.
    by_number = asked and all(map(str.isdecimal, asked)) and "0,1,2" not in first[0][:6]
    try:
        return read_table(
            chain(first, lines),
            log,
            delimiter,
            header="absent" if by_number else "required",
            asked=asked,
            # In a bare list of ids, "Cell 1" is one id.
            least_numbers=2 if ids_suffice else 1,
        )
    except NoHeader as error:
        axes, ids = ("1,2", "none") if len(error.cells) < 3 else ("2,3", "1")
        raise BadFile(
            f"the first row, {listed(error.cells, 4)}, names no columns; give them by number, "
            "with lat=A,lon=B for positions in degrees",
            error.line,
            fix=["--station-id-column", ids, "--position-columns", axes],
        ) from None
