"""`cellweave replay`."""

import json
import math
from typing import Annotated

import typer

from cellweave.cli.activity import activity
from cellweave.cli.file_options import AsJson, File, read_recording, with_file_options
from cellweave.cli.settings_options import SettingFlags, with_settings
from cellweave.cli.summaries import counted, describe_plan, describe_recording, say, true_of_file
from cellweave.files.readers.recording import FileOptions
from cellweave.model.errors import Invalid


@with_file_options
@with_settings
def replay(
    file: File,
    *,
    network: Annotated[str, typer.Option(metavar="NAME", help="The network; made if missing.")],
    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000",
    token: Annotated[
        str | None,
        typer.Option(
            envvar="CELLWEAVE_TOKEN",
            help="A write token. Prefer the variable: other users can see a command line.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="Follow the file's times: 1 is real time, 10 ten times as fast. "
            "By default, as fast as the service answers.",
        ),
    ] = None,
    fresh: Annotated[
        bool,
        typer.Option("--fresh", help="Make the last plan as if the network had none before."),
    ] = False,
    flags: SettingFlags,
    options: FileOptions,
    as_json: AsJson = False,
) -> None:
    """Send a file's reports to a running service, then ask it for a plan.

    An existing network keeps its settings, but for the flags given.
    A new one keeps its users, unless --user-ttl-s is given.
    It plans during the replay only if --speed or --period-s is given.
    """
    from cellweave.cli.replay_network import ReplayNetwork
    from cellweave.cli.replay_sending import send_all
    from cellweave.client import Client

    if speed is not None and not 0 < speed < math.inf:
        raise Invalid.at("--speed", "has to be above 0; leave it out to send as fast as possible")
    with Client(url, token=token) as client:
        target = ReplayNetwork(client, network, flags, unit_optional=bool(options.stations))
        # An existing network may know more stations than the file, so it drops the unknown itself.
        known = {} if target.is_new else {"known_stations_only": False}
        settings = target.settings.model_copy(update=known)
        # Once made, a network would refuse advice that changes the unit.
        recording = read_recording(
            file, settings, options, unit_given="unit" in flags, unit_fixed=True
        )
        say(describe_recording(recording, target.settings.unit), to_stderr=as_json)
        if speed is not None:
            first_s, last_s = recording.reports[0].time_s, recording.reports[-1].time_s
            if first_s is None or last_s is None:
                raise Invalid.at("--speed", "the file has no times; name them with --time-column")
            span_s = last_s - first_s
            pace = f"The file spans {span_s:,.1f} s, so sending takes {span_s / speed:,.1f} s"
            say([pace], to_stderr=as_json)
        with target.prepared(recording, paced=speed is not None):
            say(target.describe(), to_stderr=as_json)
            with activity("Sending", len(recording.reports)) as advance:
                tally = send_all(client, network, recording, advance, speed)
            say([tally.describe()], to_stderr=as_json)
            with activity("Planning"):
                plan = client.recluster(network, fresh=fresh)

    plan["warnings"] = true_of_file(plan["warnings"], recording)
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
