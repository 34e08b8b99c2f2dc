"""`cellweave compare`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from cellweave.cli.activity import solving
from cellweave.cli.file_options import AsJson, File, with_file_options
from cellweave.cli.output_options import Outputs
from cellweave.cli.settings_options import SettingFlags, as_value, flag_name, with_settings
from cellweave.cli.solve import read_latest
from cellweave.cli.summaries import counted, say
from cellweave.files.outputs.comparisons import (
    COLUMNS,
    comparison_figure,
    comparison_rows,
    comparison_table,
)
from cellweave.files.outputs.tables import as_csv
from cellweave.files.readers.recording import BadFile, FileOptions
from cellweave.model.algorithms import DEFAULT_MAX_STATIONS
from cellweave.model.errors import Invalid
from cellweave.radio.units import UNITS

# Setting: the value at which every plan honours it, and why no other will do.
_REFUSED = {
    "algorithm": (None, "it runs several"),
    "switch_off": (False, "throughput cannot honour it"),
    "max_interference": (None, "throughput cannot honour it"),
    "max_users": (None, "plans that serve different users are not comparable"),
    "assignment": ("best", "every user takes its best cluster here"),
}

Strongest = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="Plan from each user's N strongest signals, as a phone reports, and judge on all.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**63, help="The simulator's seed.")]
Output = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Write the table to a .csv or .json file.")
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Draw the distributions to a .png, .svg or .pdf file."),
]


@with_file_options
@with_settings
def compare(
    file: File,
    *,
    flags: SettingFlags,
    options: FileOptions,
    strongest: Strongest = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Simulate the throughput that a file's users would get under each of several plans."""
    flags = {"max_stations": str(DEFAULT_MAX_STATIONS)} | flags
    _check(flags)
    outputs = Outputs(output, plot, file, options)
    settings, recording, users = read_latest(file, flags, options, to_stderr=as_json)

    from cellweave.planning.comparison import PLANS, compare_plans
    from cellweave.planning.outliers import screened
    from cellweave.planning.snapshot import Snapshot

    unit = UNITS[settings.unit]
    weights, confines = Snapshot.of(users, unit, recording.station_fields()).confined(settings)
    if not weights.nnz:
        raise BadFile(f"{file}: no user hears a station, so there is nothing to compare")
    reports = screened(weights)
    say((f"Warning: {each}" for each in reports.warnings), to_stderr=as_json)
    noise = settings.solver_options().get("noise_floor", float(reports.weights.data.min()))
    plans = []
    with solving("Simulating", len(PLANS)) as advance:
        for plan in compare_plans(settings, weights, noise, strongest, seed, **confines):
            plans.append(plan)
            advance(1)
    if not (rows := comparison_rows(plans)):
        raise BadFile(f"{file}: {plans[1].left_out}")

    given = settings.noise_floor is not None
    document = {
        "unit": settings.unit,
        "noise_floor": settings.noise_floor if given else float(unit.from_linear(noise)),
        "noise_floor_given": given,
        "max_stations": settings.max_stations,
        "max_diameter_m": settings.max_diameter_m,
        "max_serving": settings.max_serving,
        "clusters": settings.clusters,
        "strongest": strongest,
        "seed": seed,
        "users": len(users),
        "unserved_users": int((weights.sum(axis=0) == 0).sum()),
        "rows": rows,
        "left_out": {plan.name: plan.left_out for plan in plans if plan.left_out},
    }
    try:
        outputs.write(
            document,
            lambda: as_csv(COLUMNS, rows),
            lambda: comparison_figure(plans, _conditions(document)),
        )
    finally:
        if as_json:
            print(json.dumps(document))
        else:
            say(_describe(document))


def _check(flags: SettingFlags) -> None:
    """Refuse the settings under which some plan could not be made, or not be fairly judged."""
    for name, (allowed, reason) in _REFUSED.items():
        if name in flags and as_value(flags[name]) != allowed:
            raise Invalid.at(flag_name(name), f"is not for compare: {reason}")
    if as_value(flags["max_stations"]) is None:
        raise Invalid.at("--max-stations", "compare needs a cap, which its plans share")


def _conditions(document: dict[str, Any]) -> str:
    diameter_m = document["max_diameter_m"]
    width = "" if diameter_m is None else f", within {diameter_m:g} m"
    return (
        f"At most {counted(document['max_stations'], 'station')} a cluster{width}; "
        f"noise floor {document['noise_floor']:.4g} ({document['unit']})."
    )


def _describe(document: dict[str, Any]) -> Iterator[str]:
    yield ""
    yield "Simulated throughput a user, in bit/s/Hz (geometric mean over two schedulers)"
    yield from comparison_table(document["rows"])
    yield ""
    yield "Typical is the geometric mean over users, and edge the 5th percentile."
    yield _conditions(document)
    if not document["noise_floor_given"]:
        yield "That floor is only the weakest signal: give the real one with --noise-floor."
    if count := document["strongest"]:
        yield f"Plans saw each user's {counted(count, 'strongest signal')}, and were judged on all."
    if count := document["clusters"]:
        yield f"--clusters {count} applies to dph and refined; the other plans choose their count."
    if document["max_serving"]:
        yield "--max-serving changes no plan; the simulator serves from whole clusters."
    if count := document["unserved_users"]:
        yield f"Not counted: {counted(count, 'user')} without any signal."
    for name, reason in document["left_out"].items():
        yield f"No row for {name}: {reason}."
