"""`cellweave worker`."""

from cellweave.cli.server_options import LogFormat, LogLevel, NetworksFile, RedisUrl, load_config
from cellweave.model.errors import Invalid


def worker(
    redis_url: RedisUrl = None,
    networks_file: NetworksFile = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
) -> None:
    """Run a planner alone, on the Redis that the API uses."""
    from cellweave.server.runtime.supervisor import Supervisor

    config = load_config(
        redis_url=redis_url, networks_file=networks_file, log_format=log_format, log_level=log_level
    )
    if config.redis_url is None:
        raise Invalid.at(
            "--redis-url", "a worker needs the API's Redis; give this flag or CELLWEAVE_REDIS_URL"
        )
    with Supervisor(config) as supervisor:
        supervisor.start_planner()
        supervisor.run_until_stopped()
