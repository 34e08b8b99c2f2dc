"""Runs commands and scripts on any topology, with a deadline for each command."""

import asyncio
import re
from collections.abc import Callable, Sequence
from typing import Any, cast

from redis.exceptions import MovedError, NoScriptError, OutOfMemoryError, RedisError

from cellweave.model.errors import Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.store import scripts
from cellweave.server.store.client.cluster import Cluster
from cellweave.server.store.client.location import Kind, Location, locate
from cellweave.server.store.client.node import AfterReads, Confirmation, Unconfirmed
from cellweave.server.store.client.node import Argument as Argument
from cellweave.server.store.client.node import Command as Command
from cellweave.server.store.client.sentinel import Sentinel
from cellweave.server.store.client.topology import Standalone, Topology
from cellweave.server.store.errors import Overdue, refusal
from cellweave.server.store.keys import keys_of
from cellweave.server.store.scripting import Call, Reply

_TOPOLOGIES: dict[Kind, Callable[[Location], Topology]] = {
    "standalone": Standalone,
    "sentinel": Sentinel,
    "cluster": Cluster,
}
_WAIT_SHARE = 2 / 3  # of a command's deadline
_REFUSAL = re.compile(r"CELLWEAVE (\w+) ?(\S*)")


class Connection:
    """The store's handle on Redis. Every failure of Redis is raised as `Unavailable`."""

    def __init__(self, config: ServerConfig, timeout_s: float) -> None:
        if not config.redis_url:
            raise ValueError("no Redis URL is configured")
        location = locate(config.redis_url)
        self._topology = _TOPOLOGIES[location.kind](location)
        self._timeout_s = timeout_s
        self._replicas = config.wait_replicas

    async def close(self) -> None:
        """Close every socket."""
        await self._topology.close()

    async def call(self, *command: Argument) -> Any:
        """Run one command. It must be idempotent, as it is resent once after a lost connection."""
        return await self._send(command, None, self._deadline())

    async def run(self, key: bytes, call: Call[Reply]) -> Reply:
        """Run a script on one key that is no network's."""
        return cast(Reply, await self._evaluate(call, [key]))

    async def on(self, network: str, call: Call[Reply], *, reads: Sequence[Command] = ()) -> Reply:
        """Run a script on a network's keys. Its refusals are raised as in `errors.refusal`.

        Any `reads` go before it on the same socket, and their replies are returned in its place.
        """
        try:
            return cast(Reply, await self._evaluate(call, keys_of(network), reads))
        except RedisError as error:
            if not (refused := _REFUSAL.match(str(error))):
                raise
            raise refusal(refused[1], refused[2], network) from None

    async def read_hash(self, key: bytes) -> dict[bytes, bytes]:
        """Read a whole hash with HSCAN. Fields written meanwhile may be missed."""
        fields: dict[bytes, bytes] = {}
        cursor = 0
        while True:
            cursor, page = await self.call("HSCAN", key, cursor, "COUNT", 1000)
            fields.update(page)
            if cursor == 0:
                return fields

    async def probe(self) -> None:
        """Check that every master takes writes, and has the replicas that writes wait for."""
        await self._on_each_master(scripts.probe())

    async def eviction_policies(self) -> dict[str, bool]:
        """Each `maxmemory-policy` of the masters, and whether any that has it sets `maxmemory`.

        The policy is "unknown" where it is withheld. A server that refuses writes still answers.
        """
        replies = await self._on_each_master(scripts.get_eviction_policy())
        # Sorted, so that of two masters with one policy, one with a limit comes last.
        return {policy.decode(): bool(limited) for policy, limited in sorted(replies)}

    async def _evaluate(
        self, call: Call[Any], keys: Sequence[bytes], reads: Sequence[Command] = ()
    ) -> Any:
        """Send EVALSHA, or EVAL if the server has not cached the script."""
        lua = call.script
        rest: Command = (len(keys), *keys, *call.argv)
        confirm = self._confirmation(keys[0]) if self._replicas and lua.is_confirmed else None
        deadline = self._deadline()  # for both: after a failover, each may be slow
        try:
            return await self._send(_after(reads, ("EVALSHA", lua.sha, *rest)), confirm, deadline)
        except NoScriptError:
            return await self._send(_after(reads, ("EVAL", lua.source, *rest)), confirm, deadline)

    async def _on_each_master(self, call: Call[Reply]) -> list[Reply]:
        try:
            async with asyncio.timeout(self._timeout_s):
                keys = await self._topology.probe_keys()
                return await asyncio.gather(*(self.run(key, call) for key in keys))
        except TimeoutError:
            raise self._timed_out() from None

    def _deadline(self) -> float:
        return asyncio.get_running_loop().time() + self._timeout_s

    async def _send(self, command: Command, confirm: Confirmation | None, deadline: float) -> Any:
        try:
            async with asyncio.timeout_at(deadline):
                return await self._topology.send(command, confirm)
        except TimeoutError:
            slot = self._topology.migrating_slot(command, within_s=self._timeout_s)
            raise (self._timed_out() if slot is None else _migrating(slot)) from None
        except Unconfirmed as error:
            raise Unavailable("NOT_REPLICATED", f"{error}; send it again") from None
        except MovedError:
            raise _unavailable("it is a cluster, which needs a redis+cluster:// URL") from None
        except (RedisError, OSError) as error:
            if isinstance(error, NoScriptError) or _REFUSAL.match(str(error)):
                raise
            raise _unavailable(_reason(error)) from error

    def _confirmation(self, key: bytes) -> Confirmation:
        # In the same hash slot as `key`, and with the prefix that an ACL may ask for.
        spare_key = (key if b"{" in key else b"cellweave:{%b}" % key) + b":barrier"
        within_ms = max(1, int(1000 * self._timeout_s * _WAIT_SHARE))  # 0 would be for ever.
        return Confirmation(self._replicas, within_ms, spare_key)

    def _timed_out(self) -> Unavailable:
        return _unavailable(f"it gave no answer in {self._timeout_s:g} s", Overdue)


def _after(reads: Sequence[Command], command: Command) -> Command:
    if reads:
        command = AfterReads(command)
        command.reads = reads
    return command


def _reason(error: Exception) -> str:
    if isinstance(error, OutOfMemoryError):
        return "it is out of memory"
    if str(error).startswith("NOREPLICAS"):
        return "it takes no writes while it has fewer replicas than its min-replicas-to-write"
    return str(error)


def _migrating(slot: int) -> Unavailable:
    return Overdue(
        "SLOT_MIGRATING",
        f"Redis Cluster is migrating hash slot {slot}; if that has stalled, finish it with "
        "`redis-cli --cluster fix`",
    )


def _unavailable(reason: str, kind: type[Unavailable] = Unavailable) -> Unavailable:
    return kind("STORE_UNAVAILABLE", f"Redis is not available: {reason}")
