"""Warns of a `maxmemory-policy` under which Redis drops keys when it is full."""

import asyncio
import logging

from cellweave.model.errors import Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection

log = logging.getLogger(__name__)

_RETRY_S = 5.0


def damages_networks(policy: str) -> bool:
    """Whether a policy evicts keys that have no expiry, as nearly all of a network's have none."""
    return policy.startswith("allkeys-")


async def warn_of_eviction(config: ServerConfig) -> None:
    """Log each master's policy if it evicts, as soon as Redis answers."""
    redis = Connection(config, config.redis_timeout_s)
    try:
        while True:
            try:
                policies = await redis.eviction_policies()
                break
            except Unavailable:
                await asyncio.sleep(_RETRY_S)
    finally:
        await redis.close()
    advice = "Redis has maxmemory-policy %s: when it is full, %s. Set it to noeviction"
    for policy, limited in policies.items():
        if damages_networks(policy) and limited:
            log.error(advice, policy, "it will drop keys and DAMAGE NETWORKS")
        elif damages_networks(policy):
            log.warning(advice, policy, "it would damage networks if maxmemory were set")
        elif policy.startswith("volatile-") and limited:
            log.warning(advice, policy, "a resent report may be applied twice")
