"""Find the columns of a station list that hold its ids and positions."""

import re

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import are_degrees, likely_axes
from cellweave.files.readers.recording import NONE, BadFile, FileOptions, listed, quoted

_NAME = re.compile(r"name|label")
_ID = re.compile(r"id")
_AXIS_PREFIX = re.compile(r"\s*(lat|lon)=(.+)", re.IGNORECASE)


def asked_columns(options: FileOptions) -> list[str]:
    """The names that the options give to the columns of ids and positions."""
    ids = [] if options.station_id_column in (None, NONE) else [options.station_id_column or ""]
    axes = options.position_columns.split(",") if options.position_columns else []
    return [
        *(part for name in ids for part in name.split("+")),
        *(_AXIS_PREFIX.sub(r"\2", name) for name in axes),
    ]


def position_columns(header: list[str], options: FileOptions) -> columns.PositionColumns | None:
    """The columns of `--position-columns`, or else those with the usual names.

    They are degrees if their names say latitude and longitude, or are given as `lat=A,lon=B`.
    """
    if options.position_columns is None:
        return columns.find_position(header)
    names = options.position_columns.split(",")
    if len(names) != 2:
        raise BadFile(f"--position-columns takes X,Y, not {quoted(options.position_columns)}")
    first, second = (
        columns.named(header, _AXIS_PREFIX.sub(r"\2", name), "--position-columns") for name in names
    )
    if first == second:
        raise BadFile("--position-columns names one column twice")
    labels = {
        at: stated[1].lower() if (stated := _AXIS_PREFIX.fullmatch(name)) else header[at]
        for at, name in zip((first, second), names, strict=True)
    }
    for lat, lon in ((first, second), (second, first)):
        if are_degrees(labels[lat], labels[lon]):
            return columns.PositionColumns((lat, lon), True)
    return columns.PositionColumns((first, second), False)


def no_position(header: list[str]) -> BadFile:
    """The error for a list without positions, with the likeliest `--position-columns`."""
    likely = likely_axes(header)
    return BadFile(
        f"found no position among {listed(header)}",
        see="--position-columns: X,Y for metres, or lat=A,lon=B for degrees",
        tries=[{"position_columns": ",".join(likely)}] if likely else [],
    )


def id_columns(
    header: list[str],
    rows: list[list[str]],
    options: FileOptions,
    axes: tuple[int, ...],
    taken: set[int | None],
) -> tuple[int, ...]:
    """The columns that make a station's id; none if rows are to be numbered."""
    if (name := options.station_id_column) is not None:
        return () if name == NONE else columns.id_columns(header, name, "--station-id-column")
    patterns = [columns.STATION_ID, _ID, columns.STATION, _NAME, columns.ROW_LABEL]
    # The first column is the last resort, unless it plainly holds something else.
    is_constant = len(rows) > 1 and len({cells[0] for cells in rows}) == 1
    is_other = is_constant or bool(columns.matching(header[:1], columns.TIME))
    if is_other or (0 in axes and options.position_columns):
        patterns.append(columns.ID_ENDING)
    for pattern in patterns:
        found = [at for at in columns.matching(header, pattern) if at not in taken]
        if len(found) > 1:
            names = [header[at] for at in found]
            raise BadFile(
                f"any of {listed(names)} could hold the station ids",
                see="--station-id-column",
                tries=["station_ids", {"station_id_column": "+".join(names)}],
            )
        if found:
            return (found[0],)
    return () if 0 in axes or is_other else (0,)
