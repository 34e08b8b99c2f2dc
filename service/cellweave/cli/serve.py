"""`cellweave serve`."""

from pathlib import Path
from typing import Annotated

import typer

from cellweave.cli.server_options import (
    AllowUnauthenticated,
    DataDir,
    Host,
    LogFormat,
    LogLevel,
    NetworksFile,
    Port,
    RedisUrl,
    Workers,
    load_config,
)


def serve(
    host: Host = None,
    port: Port = None,
    workers: Workers = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    planner: Annotated[
        bool | None, typer.Option(help="Run a planner beside the API.", show_default="planner")
    ] = None,
    networks_file: NetworksFile = None,
    allow_unauthenticated: AllowUnauthenticated = None,
    require_delete_kind: Annotated[
        bool | None,
        typer.Option(
            help="Remove a network only with ?kind=network. Recommended for a new installation.",
            show_default="no-require-delete-kind",
        ),
    ] = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
    access_log: Annotated[
        bool | None, typer.Option(help="Log every request.", show_default="no-access-log")
    ] = None,
    ssl_certfile: Annotated[
        Path | None, typer.Option(help="Serve HTTPS with this PEM certificate chain.")
    ] = None,
    ssl_keyfile: Annotated[Path | None, typer.Option(help="The certificate's key.")] = None,
    ssl_ca_certs: Annotated[
        Path | None, typer.Option(help="Admit only clients certified by these authorities.")
    ] = None,
    ssl_cert_reqs: Annotated[
        str | None,
        typer.Option(
            help="Client certificates: none, optional or required.",
            show_default="required with --ssl-ca-certs",
        ),
    ] = None,
) -> None:
    """Run the API and a planner, on Redis or on an embedded server.

    Each option is also a variable: --redis-url is CELLWEAVE_REDIS_URL, and --networks is
    CELLWEAVE_NETWORKS_FILE.
    """
    from cellweave.server.runtime.supervisor import Supervisor

    config = load_config(
        host=host,
        port=port,
        workers=workers,
        redis_url=redis_url,
        data_dir=data_dir,
        planner=planner,
        networks_file=networks_file,
        allow_unauthenticated=allow_unauthenticated,
        require_delete_kind=require_delete_kind,
        log_format=log_format,
        log_level=log_level,
        access_log=access_log,
        ssl_certfile=ssl_certfile,
        ssl_keyfile=ssl_keyfile,
        ssl_ca_certs=ssl_ca_certs,
        ssl_cert_reqs=ssl_cert_reqs,
    )
    with Supervisor(config) as supervisor:
        supervisor.start_service()
        supervisor.run_until_stopped()
