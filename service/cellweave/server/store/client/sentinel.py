"""Redis Sentinel: each command goes to the master that the sentinels name."""

import asyncio
import logging
from typing import Any

from redis.exceptions import ConnectionError, ReadOnlyError, RedisError

from cellweave.server.store.client.location import Address, Location
from cellweave.server.store.client.node import Command, Confirmation, Node
from cellweave.server.store.client.resolver import Resolver
from cellweave.server.store.client.topology import REFRESH_TIMEOUT_S, DynamicTopology

log = logging.getLogger(__name__)

_WATCH_S = 0.25


class Sentinel(DynamicTopology):
    """Polls the sentinels continuously, not only after an error.

    A replaced master may go on accepting writes for many seconds, and all of those are lost.
    A host name stands for every address that it resolves to.
    """

    def __init__(self, location: Location) -> None:
        super().__init__()
        self._location = location
        self._resolver = Resolver(location.addresses)
        self._sentinels: dict[Address, Node] = {}
        self._answered = False
        self._master: Node | None = None
        self._last_error = ""
        self._watcher: asyncio.Task[None] | None = None

    async def send(self, command: Command, confirm: Confirmation | None) -> Any:
        self._watcher = self._watcher or asyncio.create_task(self._watch())
        if self._master:
            try:
                return await self._master.send(command, confirm)
            except (ConnectionError, ReadOnlyError):
                pass
        await self._await_refresh()
        if not self._master:
            reason = self._last_error or self._resolver.last_error or "no answer from DNS"
            raise ConnectionError(f'no sentinel names a master "{self._location.master}": {reason}')
        return await self._master.send(command, confirm)

    async def close(self) -> None:
        if self._watcher:
            self._watcher.cancel()
        await super().close()
        self._resolver.close()
        for node in filter(None, [self._master, *self._sentinels.values()]):
            await node.close()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_WATCH_S)
            await self._await_refresh()

    async def _refresh(self) -> None:
        await self._find_sentinels()
        answers = await asyncio.gather(*map(self._ask, self._sentinels.values()))
        views = [view for view in answers if view]
        self._answered = bool(views)
        if not views:
            return
        # Sentinels learn of a failover one by one; the highest config epoch is the newest.
        _, address = max(views)
        former = self._master
        if former and former.address == address:
            return
        self._master = Node(address, self._location.options, must_be_master=True)
        if former:
            log.warning("the Redis master is now %s port %d", *address)
            await former.close()

    async def _find_sentinels(self) -> None:
        # While none answers, they may all have new addresses.
        found = await self._resolver.addresses(wait_s=0 if self._answered else REFRESH_TIMEOUT_S)
        for address in found.keys() - self._sentinels.keys():
            options = self._location.sentinel_options
            self._sentinels[address] = Node(address, options, name=found[address])
        for address in self._sentinels.keys() - found.keys():
            await self._sentinels.pop(address).close()

    async def _ask(self, sentinel: Node) -> tuple[int, Address] | None:
        """One sentinel's config epoch and master address, or None if it does not answer.

        The address takes a second command: SENTINEL MASTER gives the old one until a failover ends.
        """
        name = self._location.master
        try:
            async with asyncio.timeout(REFRESH_TIMEOUT_S):
                facts = await sentinel.send(("SENTINEL", "MASTER", name))
                host, port = await sentinel.send(("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name))
            return int(facts[facts.index(b"config-epoch") + 1]), (host.decode(), int(port))
        except (RedisError, OSError, TypeError, ValueError) as error:
            self._last_error = str(error) or "no answer"
            return None
