"""`cellweave demo`."""

from typing import Annotated

import typer

from cellweave.cli.server_options import (
    AllowUnauthenticated,
    DataDir,
    Host,
    Port,
    RedisUrl,
    Workers,
    load_config,
)
from cellweave.model.errors import Invalid

_NETWORK = "demo"


def demo(
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    allow_unauthenticated: AllowUnauthenticated = None,
    stations: Annotated[int, typer.Option(min=1, max=100_000, help="Base stations.")] = 100,
    users: Annotated[int, typer.Option(min=1, max=1_000_000, help="Users, on average.")] = 500,
) -> None:
    """Run the service, with a simulated city of moving users reporting to it."""
    from cellweave.server.runtime.supervisor import Supervisor

    config = load_config(
        host=host,
        port=port,
        workers=workers,
        redis_url=redis_url,
        data_dir=data_dir,
        allow_unauthenticated=allow_unauthenticated,
        planner=True,
    )
    if config.read_tokens and not config.write_tokens:
        raise Invalid.at("CELLWEAVE_WRITE_TOKENS", "the demo's city needs a write token to report")
    with Supervisor(config) as supervisor:
        url = supervisor.start_service()
        supervisor.spawn("city", url=url, network=_NETWORK, stations=stations, users=users)
        network = f"{url}/v1/networks/{_NETWORK}"
        supervisor.announce(
            f"Open the dashboard: {url}/?network={_NETWORK}\n"
            f"A city of {stations:,} stations and about {users:,} users is reporting.\n"
            f"  Plan           {network}/plan\n"
            f"  History        {network}/history\n"
            f"  Users          {network}/users?limit=10\n"
            f"  API reference  {url}/docs\n"
            "Press Ctrl-C to stop."
        )
        supervisor.run_until_stopped()
