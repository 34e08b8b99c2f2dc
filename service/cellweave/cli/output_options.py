"""The files that `solve`, `compare` and `sweep` write."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cellweave.cli.activity import activity
from cellweave.cli.summaries import say
from cellweave.files.outputs import pictures, tables
from cellweave.files.outputs.destination import Destination
from cellweave.files.readers.recording import FileOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outputs:
    """`--output` and `--plot`. The paths are validated up front, so a bad one wastes no solve."""

    def __init__(
        self, output: Path | None, plot: Path | None, file: Path, options: FileOptions
    ) -> None:
        inputs = [file, options.stations] if options.stations else [file]
        self._table = Destination("--output", output) if output else None
        self._picture = Destination("--plot", plot) if plot else None
        if self._table:
            self._table.check(tables.FORMATS, inputs)
        if self._picture:
            self._picture.check(pictures.FORMATS, inputs)
            pictures.require_matplotlib("--plot")

    def write(
        self, document: object, as_csv: Callable[[], bytes], draw: Callable[[], "Figure"]
    ) -> None:
        """Write the requested files: `document` as JSON or `as_csv()`, and the figure `draw()`."""
        if table := self._table:
            table.write(as_csv() if table.format == "csv" else tables.as_json(document))
            say([f"Wrote {table.path}"], to_stderr=True)
        if picture := self._picture:
            with activity("Drawing"):
                picture.write(pictures.render(draw(), picture.format))
            say([f"Wrote {picture.path}"], to_stderr=True)
