"""The connection to Redis: one deadline a call, and clear errors when it is not met."""

import asyncio
import re
from collections.abc import Sequence
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError, NoScriptError, OutOfMemoryError, RedisError

from cellweave.config import ServerConfig
from cellweave.model.errors import Unavailable
from cellweave.store.errors import refusal
from cellweave.store.keys import keys_of
from cellweave.store.scripts import script

Argument = bytes | str | int | float

_POOL_SIZE = 64
_REFUSAL = re.compile(r"CELLWEAVE (\w+) ?(\S*)")


class Connection:
    """Runs commands and scripts. Whatever goes wrong with Redis is raised as `Unavailable`."""

    def __init__(self, config: ServerConfig, timeout_s: float) -> None:
        if not config.redis_url:
            raise ValueError("no Redis URL is configured")
        self._timeout_s = timeout_s
        # The defaults differ between redis-py releases, so all are set. The deadline and the
        # one resend are ours, in `call`.
        pool = BlockingConnectionPool.from_url(
            config.redis_url,
            protocol=2,
            max_connections=_POOL_SIZE,
            timeout=None,
            socket_timeout=None,
            socket_connect_timeout=timeout_s,
            retry=Retry(NoBackoff(), 0),
        )
        self._redis: Any = Redis.from_pool(pool)

    async def close(self) -> None:
        """Close every socket."""
        await self._redis.aclose()

    async def call(self, *command: Argument) -> Any:
        """Run one command. It must be safe to run twice: a dead socket earns one resend."""
        try:
            async with asyncio.timeout(self._timeout_s):
                try:
                    return await self._redis.execute_command(*command)
                except ConnectionError:
                    return await self._redis.execute_command(*command)
        except TimeoutError:
            raise _unavailable(f"it gave no answer in {self._timeout_s:g} s") from None
        except OutOfMemoryError:
            raise _unavailable("it is out of memory") from None
        except (RedisError, OSError) as error:
            if isinstance(error, NoScriptError) or _REFUSAL.match(str(error)):
                raise
            raise _unavailable(str(error)) from error

    async def run(self, name: str, keys: Sequence[bytes], *arguments: Argument) -> Any:
        """Run a script, sending its text if this server has not seen it or has forgotten it."""
        lua = script(name)
        try:
            return await self.call("EVALSHA", lua.sha, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self.call("EVAL", lua.source, len(keys), *keys, *arguments)

    async def on(self, network: str, name: str, *arguments: Argument) -> Any:
        """Run a script on a network's keys, raising what it refuses."""
        try:
            return await self.run(name, keys_of(network), *arguments)
        except RedisError as error:
            if not (refused := _REFUSAL.match(str(error))):
                raise
            raise refusal(refused[1], refused[2], network) from None

    async def read_hash(self, key: bytes) -> dict[bytes, bytes]:
        """A whole hash, a page at a time. Fields written meanwhile may be missed."""
        fields: dict[bytes, bytes] = {}
        cursor = 0
        while True:
            cursor, page = await self.call("HSCAN", key, cursor, "COUNT", 1000)
            fields.update(page)
            if cursor == 0:
                return fields


def _unavailable(reason: str) -> Unavailable:
    return Unavailable("STORE_UNAVAILABLE", f"Redis is not available: {reason}")
