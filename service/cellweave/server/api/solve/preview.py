"""The plan that other settings would give a live network. Only the child process imports this."""

from cellweave.model.answers import Plan
from cellweave.model.settings import Settings
from cellweave.server.config import ServerConfig
from cellweave.server.planner.epoch import solve_reading
from cellweave.server.planner.reading import fetch
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.dry_runs import dry_run, has_switched

_CLEAN_READS = 4  # attempts at reading the users between two plans
_MIN_TIMEOUT_S = 5.0  # for a Redis command: this process runs at low priority
_MIXED = "Plans came faster than the users could be read, so changed_user_share may be too high."


async def preview_plan(config: ServerConfig, network: str, settings: Settings) -> Plan:
    """Read and solve `network` as its next run would under `settings`, and write nothing."""
    redis = Connection(config, max(config.redis_timeout_s, _MIN_TIMEOUT_S))
    try:
        for _ in range(_CLEAN_READS):
            run = await dry_run(redis, network, settings)
            fetched = await fetch(run)
            if not (is_mixed := await has_switched(run)):
                break
    finally:
        await redis.close()
    plan = solve_reading(fetched.decode(), run.basis, config.max_solve_s).plan
    plan["warnings"] += [_MIXED] * is_mixed
    return plan
