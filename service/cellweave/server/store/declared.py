"""The digest of the declaration that a network was set up from, kept in its meta hash."""

from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.keys import keys_of


async def declared_as(redis: Connection, network: str) -> str | None:
    """The digest of the declaration last applied in full, or None."""
    digest = await redis.call("HGET", keys_of(network).meta, "declared")
    return None if digest is None else str(digest.decode())


async def mark_declared(redis: Connection, network: str, digest: str) -> None:
    """Record that a declaration has been applied in full."""
    await redis.on(network, scripts.mark_declared(digest=digest))
