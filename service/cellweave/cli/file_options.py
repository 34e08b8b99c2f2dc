"""The FILE argument and file options of `solve`, `compare`, `sweep` and `replay`."""

import math
import shlex
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from cellweave.cli.activity import activity
from cellweave.cli.option_groups import option_group
from cellweave.cli.settings_options import SettingFlags, parse_settings
from cellweave.files.readers.recording import MAX_MIB, BadFile, FileOptions, Recording
from cellweave.model.errors import Invalid
from cellweave.model.requests import STATION_FIELDS
from cellweave.model.settings import Settings
from cellweave.radio.units import UNITS

POSITIONS_UNIT = "db"
"""The default unit for signals modelled from positions: the widest range in decibels."""

_SWITCHES = ("--each-report", "--no-header", "--negate")

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A table (CSV, xlsx or Parquet), a matrix, JSON, JSON Lines or an RRC log, also in "
        "gzip or zip; - is standard input.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def _option(metavar: str, description: str, **rest: Any) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="File options", **rest)


def _switch(flag: str, description: str) -> Any:
    return typer.Option(flag, help=description, rich_help_panel="File options")


def _collect(given: dict[str, Any]) -> FileOptions:
    for repeatable in (
        "station_columns",
        "not_heard",
        "pair",
        "station_field",
        "ignore_station",
        "serving_station",
    ):
        given[repeatable] = tuple(given.get(repeatable, ()))
    if given.get("stations_in") not in (None, "rows", "columns"):
        raise Invalid.at("--stations-in", "must be rows or columns")
    if not 0 < given.get("scan_s", 1) < math.inf:
        raise Invalid.at("--scan-s", "has to be above 0")
    return FileOptions(**given)


with_file_options = option_group(
    "options",
    {
        "station_columns": Annotated[
            list[str] | None, _option("GLOB", "The stations of a wide table. Repeatable.")
        ],
        "not_heard": Annotated[
            list[str] | None,
            _option("VALUE", "A value that means not heard, or none. Repeatable."),
        ],
        "user_column": Annotated[
            str | None,
            _option("NAME", "The column of user ids, or A+B; none names users by data row."),
        ],
        "pair": Annotated[
            list[str] | None,
            _option(
                "ID:SIGNAL",
                "A column of station ids, or A+B, and its column of signals. Repeatable; "
                "globs pair up by what the * matched.",
            ),
        ],
        "carrier_column": Annotated[
            str | None,
            _option(
                "NAME",
                "The carrier of each reading, which joins the station's id; none says there is "
                "one carrier. A glob pairs up as in --pair.",
            ),
        ],
        "ignore_station": Annotated[
            list[str] | None, _option("ID", "A station id to leave out. Repeatable.")
        ],
        "each_report": Annotated[
            bool | None,
            _switch("--each-report", "Make every report a user of its own, as in a drive test."),
        ],
        "scan_s": Annotated[
            float | None,
            _option("SECONDS", "Join a user's rows within this time into one report."),
        ],
        "negate": Annotated[
            bool | None,
            _switch("--negate", "The values are losses, or levels without their minus sign."),
        ],
        "no_header": Annotated[
            bool | None, _switch("--no-header", "The table has no header; columns are 1, 2, …")
        ],
        "stations_in": Annotated[
            str | None, _option("rows|columns", "Where a matrix has its stations.")
        ],
        "array": Annotated[str | None, _option("NAME", "The array, where a file holds several.")],
        "stations": Annotated[
            Path | None,
            _option("FILE", "Stations' positions, groups, bundles, carriers, PCIs and neighbours."),
        ],
        "serving_station": Annotated[
            list[str] | None,
            _option("ID", "A station that an RRC log or capture is of. Repeatable."),
        ],
        "station_id_column": Annotated[
            str | None, _option("NAME", "The column of ids in --stations, or A+B.")
        ],
        "position_columns": Annotated[
            str | None, _option("X,Y", "The columns of positions in --stations.")
        ],
        "station_field": Annotated[
            list[str] | None,
            _option(
                "FIELD=COLUMN",
                f"The column of --stations that holds {', '.join(STATION_FIELDS)} or enabled, "
                "such as carrier=EARFCN; none ignores the field. Repeatable.",
            ),
        ],
        "time_column": Annotated[
            str | None, _option("NAME", "The column of times; none ignores times.")
        ],
        "time_format": Annotated[
            str | None, _option("FORMAT", "How times are written, such as '%d/%m/%Y %H:%M:%S'.")
        ],
        "encoding": Annotated[
            str | None, _option("NAME", "The encoding of a file with no byte-order mark.")
        ],
        "sheet": Annotated[str | None, _option("NAME", "The sheet of a workbook.")],
        "stations_sheet": Annotated[str | None, _option("NAME", "The sheet of --stations.")],
        "max_mib": Annotated[
            int | None,
            _option("MIB", f"The largest input, also once unpacked. By default {MAX_MIB}.", min=1),
        ],
    },
    _collect,
)


def read_input(file: Path, flags: SettingFlags, options: FileOptions) -> tuple[Settings, Recording]:
    """Parse the settings flags, and read the file in their unit."""
    settings = parse_settings(flags, {"unit": POSITIONS_UNIT} if options.stations else None)
    recording = read_recording(file, settings, options, unit_given="unit" in flags)
    if settings.max_diameter_m is not None and not recording.station_positions:
        raise BadFile("--max-diameter-m needs the stations' positions; give them in --stations")
    return settings, recording


def read_recording(
    file: Path,
    settings: Settings,
    options: FileOptions,
    *,
    unit_given: bool,
    unit_fixed: bool = False,
) -> Recording:
    """Read a file, showing progress, and check that its stations' constraints can be kept."""
    from cellweave.files.readers.advice.trials import Caller
    from cellweave.files.readers.files import read_file
    from cellweave.model.confinement import check_constraints

    size = None
    # The reader explains a file that cannot be opened.
    with suppress(OSError):
        size = file.stat().st_size or None
    caller = Caller(
        unit_given,
        # A noise floor is in the unit too.
        unit_fixed or settings.noise_floor is not None,
        lambda recording: check_constraints(recording.listed_stations, settings),
        partial(_typed_command, file),
    )
    with activity("Reading", size) as advance:
        return read_file(file, UNITS[settings.unit], options, advance, settings, caller)


def _typed_command(file: Path, flags: Mapping[str, list[str]]) -> str | None:
    """The command that named `file`, with these flags' words in place of its own.

    None if it holds a token, or options cannot follow it.
    """
    typed = sys.argv[1:]
    if file not in map(Path, typed) or any(w == "--" or w.startswith("--token") for w in typed):
        return None
    words, kept = iter(typed), []
    for word in words:
        if word.partition("=")[0] not in flags:
            kept.append(word)
        elif "=" not in word and word not in _SWITCHES:
            next(words)
    return shlex.join(["cellweave", *kept, *chain.from_iterable(flags.values())])
