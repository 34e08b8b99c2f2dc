"""The file argument and options that `solve` and `replay` share, and reading with them."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from cellweave.cli.activity import activity
from cellweave.cli.option_groups import option_group
from cellweave.formats.recording import FileOptions, Recording
from cellweave.radio.units import UNITS

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="Long CSV, wide CSV or O-RAN JSON Lines, gzipped or not; - is standard input.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="File options")


def _collect(given: dict[str, Any]) -> FileOptions:
    for repeatable in ("station_columns", "not_heard"):
        given[repeatable] = tuple(given.get(repeatable, ()))
    pairs = given.pop("pair", ())
    if len(pairs) > 1:
        raise typer.BadParameter("a long table has one pair of columns", param_hint="--pair")
    return FileOptions(**given, pair=pairs[0] if pairs else None)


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
            str | None, _option("NAME", "The column of user ids; none names users by data row.")
        ],
        "pair": Annotated[
            list[str] | None,
            _option("ID:SIGNAL", "The station and signal columns of a long table."),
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
    },
    _collect,
)


def read_recording(file: Path, unit: str, options: FileOptions) -> Recording:
    """Read a file, showing progress."""
    from cellweave.formats.files import read_file

    size = None
    # The reader explains a file that cannot be opened.
    with suppress(OSError):
        size = file.stat().st_size or None
    with activity("Reading", size) as advance:
        return read_file(file, UNITS[unit], options, advance)
