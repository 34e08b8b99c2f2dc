"""The server's limits, encoded for the Lua scripts."""

import orjson

from cellweave.server.config import ServerConfig


def script_limits(config: ServerConfig) -> bytes:
    """JSON for the argument `limits` of each script that uses `lua/lib/limits.lua`."""
    return orjson.dumps(
        {
            "signals": config.max_user_signals,
            "stations": config.max_network_stations,
            "users": config.max_network_users,
            "tombstones": config.max_markers,
            "tombstone_ttl_s": config.marker_ttl_s,
            "feed_entries": config.feed_entries,
            "feed_ttl_s": config.feed_ttl_s,
            "history_epochs": config.history_epochs,
            "evictions": config.max_evictions,
        }
    )
