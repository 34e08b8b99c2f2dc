"""`cellweave solve`."""

import json

from cellweave.cli.activity import activity
from cellweave.cli.file_options import AsJson, File, read_recording, with_file_options
from cellweave.cli.settings_options import SettingFlags, parse_settings, with_settings
from cellweave.cli.summaries import counted, describe_plan, describe_recording, say
from cellweave.formats.recording import FileOptions


@with_file_options
@with_settings
def solve(
    file: File, *, flags: SettingFlags, options: FileOptions, as_json: AsJson = False
) -> None:
    """Cluster the users and stations of a file, once and offline."""
    settings = parse_settings(flags)
    recording = read_recording(file, settings.unit, options)
    users = recording.latest()
    say(describe_recording(recording, settings.unit), to_stderr=as_json)
    if earlier := len(recording.reports) - len(users):
        order = "its last in the file" if recording.reports[0].time_s is None else "by time"
        note = f"{counted(earlier, 'earlier report')}; each user's latest report is used ({order})"
        say([f"Left out: {note}"], to_stderr=as_json)

    with activity("Solving (a first run also compiles)"):
        from cellweave.planning import solve_users

        solution = solve_users(settings, users, recording.stations)
    if as_json:
        print(json.dumps(solution))
    else:
        say(describe_plan(solution))
