"""`cellweave solve`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellweave.cli.activity import solving
from cellweave.cli.file_options import AsJson, File, read_input, with_file_options
from cellweave.cli.output_options import Outputs
from cellweave.cli.settings_options import SettingFlags, with_settings
from cellweave.cli.summaries import counted, describe_plan, describe_recording, say, true_of_file
from cellweave.files.outputs.tables import assignment_csv
from cellweave.files.readers.recording import FileOptions, Recording
from cellweave.model.answers import Solution
from cellweave.model.settings import Settings
from cellweave.radio.units import UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SLOW_S = 10
_MANY_SIGNALS = 100

Output = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Write the assignments to a .csv or .json file.")
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Draw the clusters to a .png, .svg or .pdf file."),
]


@with_file_options
@with_settings
def solve(
    file: File,
    *,
    flags: SettingFlags,
    options: FileOptions,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Cluster the users and stations of a file, once and offline."""
    outputs = Outputs(output, plot, file, options)
    settings, recording, users = read_latest(file, flags, options, to_stderr=as_json)

    with solving("Solving"):
        from cellweave.planning import solve_users

        solution = solve_users(
            settings,
            users,
            recording.station_fields(),
            serving_stations=recording.serving_stations(),
        )
    solution["warnings"] = true_of_file(solution["warnings"], recording)
    if disabled := recording.disabled():
        solution["idle_stations"] = sorted([*solution["idle_stations"], *disabled])
    try:
        outputs.write(
            solution,
            lambda: assignment_csv(solution, solution.get("serving_sets")),
            lambda: _picture(solution, recording, settings),
        )
    finally:
        if as_json:
            print(json.dumps(solution))
        else:
            say(describe_plan(solution))


def read_latest(
    file: Path, flags: SettingFlags, options: FileOptions, *, to_stderr: bool
) -> tuple[Settings, Recording, dict[str, dict[str, float]]]:
    """Read a file and print its summary. The last result is each user's latest signals."""
    settings, recording = read_input(file, flags, options)
    users = recording.latest()
    say(describe_recording(recording, settings.unit), to_stderr=to_stderr)
    if earlier := len(recording.reports) - len(users):
        order = "its last in the file" if recording.reports[0].time_s is None else "by time"
        note = f"{counted(earlier, 'earlier report')}; each user's latest report is used ({order})"
        say([f"Left out: {note}"], to_stderr=to_stderr)
    say(_cost_warning(settings, users), to_stderr=to_stderr)
    return settings, recording, users


def _cost_warning(settings: Settings, users: dict[str, dict[str, float]]) -> Iterator[str]:
    """Say beforehand that a solve will be slow, and why."""
    from cellweave.planning.budget import nominal_seconds

    stations, links = len(set().union(*users.values())), sum(map(len, users.values()))
    cost_s = nominal_seconds(settings, stations=stations, users=len(users), links=links)
    if cost_s < _SLOW_S:
        return
    size = f"{counted(stations, 'station')}, {counted(len(users), 'user')} and {links:,} signals"
    warning = f"Warning: one plan for {size} costs about {cost_s:,.0f} s, or more on a slow machine"
    if links > _MANY_SIGNALS * len(users):
        warning += "; the cost grows with the square of a user's signals, so leave out the weakest"
    if stations > 10 * len(users):
        warning += "; if stations and users are swapped, see --stations-in"
    yield warning


def _picture(solution: Solution, recording: Recording, settings: Settings) -> "Figure":
    from cellweave.files.outputs.cluster_map import plan_figure
    from cellweave.planning.snapshot import Snapshot
    from cellweave.radio.maps.coordinates import as_reported
    from cellweave.radio.maps.estimate import estimate_positions

    network = Snapshot.of(recording.latest(), UNITS[settings.unit], recording.stations)
    of_station, of_user = recording.station_positions, recording.user_positions()
    station_xy, user_xy = as_reported(
        [recording.coordinates(of_station.get(station)) for station in network.stations],
        [recording.coordinates(of_user.get(user)) for user in network.users],
        degrees=recording.degrees,
    )
    positions = estimate_positions(network.weights, station_xy, user_xy)
    return plan_figure(
        solution, network.stations, list(network.users), positions, degrees=recording.degrees
    )
