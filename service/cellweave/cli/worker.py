"""`cellweave worker`."""

from cellweave.cli.server_options import RedisUrl, load_config
from cellweave.model.errors import Invalid


def worker(redis_url: RedisUrl = None) -> None:
    """Run a planner alone, on the Redis that the API uses."""
    from cellweave.cli.supervisor import Supervisor

    config = load_config(redis_url=redis_url)
    if config.redis_url is None:
        raise Invalid.at(
            "--redis-url", "a worker needs the API's Redis; give this flag or CELLWEAVE_REDIS_URL"
        )
    with Supervisor(config) as supervisor:
        supervisor.start_planner()
        supervisor.run_until_stopped()
