"""`cellweave replay`."""

import json
from typing import Annotated

import typer

from cellweave.cli.activity import activity
from cellweave.cli.file_options import AsJson, File, read_recording, with_file_options
from cellweave.cli.settings_options import SettingFlags, with_settings
from cellweave.cli.summaries import counted, describe_plan, describe_recording, say
from cellweave.formats.recording import FileOptions
from cellweave.model.errors import Invalid


@with_file_options
@with_settings
def replay(
    file: File,
    *,
    network: Annotated[str, typer.Option(metavar="NAME", help="The network; made if missing.")],
    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000",
    flags: SettingFlags,
    options: FileOptions,
    as_json: AsJson = False,
) -> None:
    """Send a file's reports to a running service, then ask it for a plan.

    An existing network keeps its settings, but for the flags given.
    A new one keeps its users, unless --user-ttl-s is given.
    It plans during the replay only if --period-s is given.
    """
    from cellweave.cli.replay_network import ReplayNetwork
    from cellweave.cli.replay_sending import send_all
    from cellweave.client import Client

    with Client(url) as client:
        target = ReplayNetwork(client, network, flags)
        recording = read_recording(file, target.settings.unit, options)
        say(describe_recording(recording, target.settings.unit), to_stderr=as_json)
        with target.prepared(recording.stations):
            say(target.describe(), to_stderr=as_json)
            with activity("Sending", len(recording.reports)) as advance:
                tally = send_all(client, network, recording.reports, advance)
            say([tally.describe()], to_stderr=as_json)
            with activity("Planning"):
                plan = client.recluster(network)

    if as_json:
        head = {"network": network, "created": target.is_new}
        print(json.dumps(head | vars(tally) | {"plan": plan}))
    else:
        say(describe_plan(plan))
    if tally.refused:
        first = tally.refusals[0]
        raise Invalid(
            "REPORTS_REFUSED",
            f"the service refused {counted(tally.refused, 'report')}; the first is at line "
            f"{first['line']}: {first['detail']}",
        )
