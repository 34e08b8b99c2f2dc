"""`cellweave sweep`."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from cellweave.cli.activity import solving
from cellweave.cli.file_options import AsJson, File, with_file_options
from cellweave.cli.output_options import Outputs
from cellweave.cli.settings_options import SettingFlags, as_value, flag_name, with_settings
from cellweave.cli.solve import read_latest
from cellweave.cli.summaries import say, true_of_file
from cellweave.files.outputs.sweeps import COLUMNS, Row, sweep_figure, sweep_row, sweep_table
from cellweave.files.outputs.tables import as_csv
from cellweave.files.readers.recording import FileOptions, quoted
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.radio.units import UNITS

_DEFAULT_POINTS = 10
_MOST_POINTS = 1000
_RANGE = re.compile(r"(\d{1,9})(?:[-:](\d{1,9})(?::(\d{1,9}))?)?")

Counts = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="The values of M, such as 4,8,16 or 2-20, or 10-100:5 for steps of 5. "
        "By default about ten that suit the file.",
    ),
]
Output = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Write the table to a .csv or .json file.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Draw the curves to a .png, .svg or .pdf file.")
]


@with_file_options
@with_settings
def sweep(
    file: File,
    *,
    flags: SettingFlags,
    options: FileOptions,
    counts: Counts = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Tabulate interference and rates against M, the number of clusters, beside plain DPH's."""
    for name in ("clusters", "max_interference"):
        if name in flags:
            raise Invalid.at(flag_name(name), "fixes M, which a sweep varies: use --counts")
    if as_value(flags.get("algorithm")) == "throughput":
        reason = "throughput chooses its own M: try `cellweave compare` at each --max-stations"
        raise Invalid.at("--algorithm", reason)
    wanted = None if counts is None else parse_counts(counts)
    outputs = Outputs(output, plot, file, options)
    # With a count, as in `solve --clusters`, there is no cap unless one is given.
    flags = flags | {"clusters": "1"}
    settings, recording, users = read_latest(file, flags, options, to_stderr=as_json)
    if wanted is None:
        heard = {station for signals in users.values() for station in signals}
        wanted = default_counts(len(heard), len(users), settings.max_stations)

    rows = list(_rows(settings, users, recording.station_fields(), wanted))
    for row in rows:
        row["warnings"] = true_of_file(row["warnings"], recording)
    document = {"max_stations": settings.max_stations, "rows": rows}
    try:
        outputs.write(document, lambda: as_csv(COLUMNS, rows), lambda: sweep_figure(rows))
    finally:
        if as_json:
            print(json.dumps(document))
        else:
            say(_describe(rows, settings.max_stations))


def parse_counts(text: str) -> list[int]:
    """The values of `--counts`, in rising order. A range includes both its ends."""
    counts: set[int] = set()
    for item in text.split(","):
        if not (found := _RANGE.fullmatch(item.strip())):
            raise Invalid.at("--counts", f"{quoted(item)} is not like 8, 2-20 or 10-100:5")
        first, last, step = int(found[1]), int(found[2] or found[1]), int(found[3] or 1)
        if not 1 <= first <= last or step < 1:
            raise Invalid.at("--counts", f"{quoted(item)} must count upwards, from 1 or more")
        counts.update(islice(range(first, last + 1, step), _MOST_POINTS + 1))
        if len(counts) > _MOST_POINTS:
            raise Invalid.at("--counts", f"a sweep takes at most {_MOST_POINTS:,} values")
    return sorted(counts)


def default_counts(heard_stations: int, users: int, cap: int | None) -> list[int]:
    """About ten values of M, spaced geometrically.

    They run from `cap` (by default 32) stations a cluster down to 2, or down to 1 for a small
    network or a tight cap. M never exceeds the number of users.
    """
    fewest = max(2, -(-heard_stations // (cap or 32)))
    most = max(1, min(max(heard_stations // 2, 2 * fewest, 8), heard_stations, users))
    if fewest >= most:
        fewest = min(2, most)
    if most - fewest < _DEFAULT_POINTS:
        return list(range(fewest, most + 1))
    return sorted({round(count) for count in np.geomspace(fewest, most, _DEFAULT_POINTS).tolist()})


def _rows(
    settings: Settings,
    users: dict[str, dict[str, float]],
    stations: Iterable[str],
    counts: list[int],
) -> Iterator[Row]:
    algorithms = dict.fromkeys([settings.algorithm, "dph"])
    with solving("Sweeping", len(counts)) as advance:
        from cellweave.planning.plan import make_plan
        from cellweave.planning.snapshot import Snapshot

        snapshot = Snapshot.of(users, UNITS[settings.unit], stations)
        for count in counts:
            for algorithm in algorithms:
                varied = settings.model_copy(update={"clusters": count, "algorithm": algorithm})
                yield sweep_row(count, make_plan(varied, snapshot).plan)
            advance(1)


def _describe(rows: list[Row], cap: int | None) -> Iterator[str]:
    yield ""
    yield from sweep_table(rows)
    yield ""
    limit = f"the cap is {cap:,}" if cap else "--max-stations sets a cap"
    yield f"Mean rate is in bit/s/Hz. Largest counts a cluster's stations; {limit}."
    for warning in rows[0]["warnings"]:
        if all(warning in row["warnings"] for row in rows):
            yield f"Warning: {warning}"
    if any(row["active_clusters"] != row["clusters"] for row in rows):
        yield "Where Active is not M, the warnings in --json say why."
