"""Find the columns of a station list that hold its ids and positions."""

import re
import shlex
from collections import Counter

from cellweave.files.readers import columns
from cellweave.files.readers.recording import NONE, BadFile, FileOptions, ParseLog, listed, quoted

_NAME = re.compile(r"name|label")
_ID = re.compile(r"id")
_ID_ENDING = re.compile(r".*(cell|station|site|sector|bs|ap|node)(id|identity|name)?|.*[en]ci")
_ID_PART = re.compile(r".*(pci|arfcn|sector|carrier|azimuth).*|area|[lt]ac|mnc|net|radio")
_LATITUDE = re.compile(r"(.*[\W_a-z])?(?:Lat|LAT).*|(.*[\W_])?lat.*|.*latitude.*")
_LONGITUDE = re.compile(r"(.*[\W_a-z])?(?:Lon|LON|Lng).*|(.*[\W_])?(lon|lng).*|.*longitude.*")
_X, _Y = (re.compile(rf"(.*[\W_])?{x}([\W_].*)?|.*[a-z]{x.upper()}", re.ASCII) for x in "xy")
_AXIS_PREFIX = re.compile(r"\s*(lat|lon)=(.+)", re.IGNORECASE)


def asked_columns(options: FileOptions) -> list[str]:
    """The names that the options give to the columns of ids and positions."""
    ids = [] if options.station_id_column in (None, NONE) else [options.station_id_column or ""]
    axes = options.position_columns.split(",") if options.position_columns else []
    return [
        *(part for name in ids for part in name.split("+")),
        *(_AXIS_PREFIX.sub(r"\2", name) for name in axes),
    ]


def unique_names(header: list[str], rows: list[list[str]], log: ParseLog) -> list[str]:
    """The header, with a repeated name `x` as `x.1`, `x.2`, …, so that options can choose."""
    first_at: dict[str, int] = {}
    repeats: Counter[str] = Counter()
    names = list(header)
    for at, name in enumerate(header):
        if name and (first := first_at.setdefault(name.casefold(), at)) != at:
            repeats[name.casefold()] += 1
            names[at] = f"{name}.{repeats[name.casefold()]}"
            if any(cells[at] != cells[first] for cells in rows):
                log.warnings.append(
                    f"a second column {quoted(name)} differs from the first; "
                    f"options can choose it as {quoted(names[at])}"
                )
            else:
                log.leave_out("repeated columns", quoted(name))
    return names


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
        if _LATITUDE.fullmatch(labels[lat]) and _LONGITUDE.fullmatch(labels[lon]):
            return columns.PositionColumns((lat, lon), True)
    return columns.PositionColumns((first, second), False)


def no_position(header: list[str]) -> BadFile:
    """The error for a list without positions, with the likeliest `--position-columns`."""
    guesses = (
        [next(filter(axis.fullmatch, header), "") for axis in axes]
        for axes in ((_LONGITUDE, _LATITUDE), (_X, _Y))
    )
    likely = next(filter(all, guesses), None)
    return BadFile(
        f"found no position among {listed(header)}; give --position-columns X,Y for metres, or "
        "lat=A,lon=B for degrees",
        fix=["--position-columns", ",".join(likely)] if likely else [],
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
        patterns.append(_ID_ENDING)
    for pattern in patterns:
        found = [at for at in columns.matching(header, pattern) if at not in taken]
        if len(found) > 1:
            names = [header[at] for at in found]
            raise BadFile(
                f"any of {listed(names)} could hold the station ids; choose one, or join them",
                fix=["--station-id-column", "+".join(names)],
            )
        if found:
            return (found[0],)
    return () if 0 in axes or is_other else (0,)


def distinct_id_advice(
    header: list[str], rows: list[list[str]], id_at: tuple[int, ...], axes: tuple[int, ...]
) -> str:
    """The `--station-id-column` that best tells apart rows with one id; empty if none does."""

    def count(chosen: tuple[int, ...]) -> int:
        return len({tuple(cells[at] for at in chosen) for cells in rows})

    unfit = {*id_at, *axes, *columns.matching(header, columns.TIME)}
    unfit.update(columns.matching(header, columns.ROW_LABEL))
    free = [at for at in range(len(header)) if at not in unfit and all(row[at] for row in rows)]
    named = [at for at in columns.matching(header, _ID_ENDING) if at in free]
    joined = [(*id_at, at) for at in named + columns.matching(header, _ID_PART) if at in free]
    choices: list[tuple[int, ...]] = [id_at, *((at,) for at in named), *joined]
    if (best := max(choices, key=count)) == id_at:
        return ""
    option = shlex.quote("+".join(header[at] for at in best))
    return f"--station-id-column {option} gives {count(best):,} stations"
