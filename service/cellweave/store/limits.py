"""The server's limits, as the scripts take them."""

import orjson

from cellweave.config import ServerConfig


def script_limits(config: ServerConfig) -> bytes:
    """The last argument of each script that uses `lua/lib/limits.lua`."""
    return orjson.dumps(
        {
            "signals": config.max_user_signals,
            "stations": config.max_network_stations,
            "users": config.max_network_users,
            "markers": config.max_markers,
            "marker_ttl_s": config.marker_ttl_s,
            "feed_entries": config.feed_entries,
            "feed_ttl_s": config.feed_ttl_s,
            "evictions": config.max_evictions,
        }
    )
