"""Read a matrix of signals, from an array or a table, in the orientation of `--stations-in`."""

import re
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from cellweave.files.readers import columns, headers
from cellweave.files.readers.recording import (
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    listed,
)
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import SignalReader
from cellweave.files.readers.wide_table import read_wide

_SAMPLE_ROWS = 40
_STATION_BYTES = 2048  # An array may declare stations for free, but each costs memory and time.
_USER_COLUMN = "user"
_STATION_DETAIL = re.compile(
    r"[xyz]|lat(itude)?|lon(gitude)?|alt(itude)?|height|azimuth|pci|(e|nr)?arfcn|total|sum|mean"
)
_TABLE_OPTIONS = ("pair", "station_columns", "user_column", "time_column", "carrier_column")


def read_array(
    matrix: NDArray[np.float64], options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """A report for each user. Stations and users are named by their place, from 1."""
    for option in _TABLE_OPTIONS:
        if getattr(options, option) not in (None, (), "none"):
            raise BadFile(f"an array has no named columns for --{option.replace('_', '-')}")
    if options.stations_in is None:
        height, width = matrix.shape  # There are usually fewer stations than users.
        raise BadFile(
            f"an array has no labels: --stations-in rows gives {height:,} stations, and "
            f"--stations-in columns {width:,}",
            tries=[{"stations_in": "rows" if height <= width else "columns"}],
        )
    by_user = matrix.T if options.stations_in == "rows" else matrix
    has_power = by_user != (0.0 if signals.unit.offset_db is None else -np.inf)
    unheard = by_user.shape[1] - int(has_power.any(axis=0).sum())
    try:
        options.check_size(_STATION_BYTES * unheard)
    except BadFile as error:
        raise BadFile(f"{unheard:,} stations with no signal count as {error}") from None
    log.detected.append(f"stations in {options.stations_in}; stations and users named from 1")
    stations = [str(at + 1) for at in range(by_user.shape[1])]
    log.leave_out("values that mean not heard", count=by_user.size - int(has_power.sum()))
    if len(deaf := np.flatnonzero(~has_power.any(axis=1))):
        log.leave_out("reports with no usable signal", f"from line {deaf[0] + 1}", len(deaf))
    reports = []
    for user in np.flatnonzero(has_power.any(axis=1)).tolist():
        found = np.flatnonzero(has_power[user])
        values = map(signals.heard, by_user[user, found].tolist())
        readings = zip(found.tolist(), values, strict=True)
        heard = {stations[at]: value for at, value in readings if value is not None}
        reports.append(Report(str(user + 1), heard, None, user + 1))
    return Recording(reports, sorted(stations), log)


def read_matrix_table(
    table: Table, options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """Read a table whose orientation is given, with or without labels on either axis."""
    if options.pair:
        raise BadFile("give --pair for a long table or --stations-in for a matrix, not both")
    head = list(islice(table.rows, _SAMPLE_ROWS))
    table = replace(table, rows=chain(head, table.rows))
    sample = [cells[: len(table.header)] for _, cells in head]
    if not table.numbered and _could_be_data(table.header, sample):
        text = f"the first row, {listed(table.header, 4)}, was taken for names"
        log.doubt(f"{text}, but may hold signals", {"no_header": True})
    if options.stations_in == "rows":
        table = _transposed(table, _has_label_column(table, sample), log)
        options = replace(
            options,
            user_column=options.user_column or _USER_COLUMN,
            station_columns=options.station_columns or ("*",),
        )
    elif headers.has_labels(sample) and table.numbered:
        options = replace(options, user_column=options.user_column or table.header[0])
    return read_wide(table, options, signals, log)


def _could_be_data(header: list[str], sample: list[list[str]]) -> bool:
    """Whether the header and the rows all hold whole numbers, and the header does not count up."""
    if not all(cell.isdecimal() for cells in (header, *sample) for cell in cells if cell):
        return False
    counts = ([str(at + first) for at in range(len(header))] for first in (0, 1))
    return bool(header[0]) and header not in counts


def _has_label_column(table: Table, sample: list[list[str]]) -> bool:
    if headers.has_labels(sample) or table.numbered:
        return headers.has_labels(sample)
    corner = table.header[:1]
    if columns.matching(corner, columns.ROW_LABEL) or columns.matching(corner, columns.STATION):
        return True
    # Numbers as ids, under a name that is not one of the users' series, as in "tx, ue1, ue2".
    stems = [re.sub(r"[0-9]+", "0", name) for name in table.header[:3]]
    is_apart = len(set(stems[1:])) == 1 and stems[0] not in stems[1:]
    return is_apart and all(cells[0].isdecimal() for cells in sample)


def _transposed(table: Table, labelled: bool, log: ParseLog) -> Table:
    """The table with a row for each user. Columns that describe a station are left out."""
    header = table.header
    rows = []
    for line, cells in table.rows:
        if columns.is_summary(cells):
            log.leave_out("summary rows", f"line {line}")
        else:
            rows.append(cells)
    stations = [cells[0] if labelled else str(at) for at, cells in enumerate(rows, 1)]
    if not stations:
        raise BadFile("found no row of signals")
    if not all(stations):
        raise BadFile(f"data row {stations.index('') + 1:,} has no station id")
    position = columns.find_position(header)
    details = {*columns.matching(header, _STATION_DETAIL), *(position.columns if position else ())}
    users = [at for at in range(labelled, len(header)) if at not in details]
    columns.leave_out_others(header, {0, *users}, log)
    log.detected.append("stations in rows, so rows and columns are swapped")
    by_user = ((table.header_line, [header[at], *(cells[at] for cells in rows)]) for at in users)
    return Table([_USER_COLUMN, *stations], table.header_line, by_user)
