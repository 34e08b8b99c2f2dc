"""`cellweave serve`."""

from typing import Annotated

import typer

from cellweave.cli.server_options import DataDir, Host, Port, RedisUrl, Workers, load_config


def serve(
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    planner: Annotated[
        bool | None, typer.Option(help="Run a planner beside the API.", show_default="planner")
    ] = None,
) -> None:
    """Run the API and a planner, on Redis or on an embedded server.

    Each option is also a variable: --redis-url is CELLWEAVE_REDIS_URL.
    """
    from cellweave.cli.supervisor import Supervisor

    config = load_config(
        host=host,
        port=port,
        workers=workers,
        redis_url=redis_url,
        data_dir=data_dir,
        planner=planner,
    )
    with Supervisor(config) as supervisor:
        supervisor.start_service()
        supervisor.run_until_stopped()
