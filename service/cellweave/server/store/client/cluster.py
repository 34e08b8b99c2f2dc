"""Redis Cluster: each command goes to the master of its first key's slot."""

import asyncio
import itertools
import math
import time
from collections import deque
from typing import Any

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import (
    AskError,
    ClusterDownError,
    ConnectionError,
    MovedError,
    ReadOnlyError,
    RedisError,
    TryAgainError,
)

from cellweave.server.store.client.location import Address, Location
from cellweave.server.store.client.node import Command, Confirmation, Node
from cellweave.server.store.client.topology import REFRESH_TIMEOUT_S, DynamicTopology

_MIGRATION_PAUSE_S = 0.02


class Cluster(DynamicTopology):
    """Caches the slot map, and refreshes it after a redirection, an error or a timeout."""

    def __init__(self, location: Location) -> None:
        super().__init__()
        self._location = location
        self._nodes: dict[Address, Node] = {}
        self._owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._known = deque(location.addresses)
        self._probe_keys: list[bytes] = []
        self._held_up_at: dict[int, float] = {}  # by slot
        self._last_error = ""

    async def send(self, command: Command, confirm: Confirmation | None) -> Any:
        slot = _slot_of(command)
        if not self._owners[slot]:
            await self._await_refresh()
        try:
            try:
                return await self._follow(slot, command, confirm)
            except (ConnectionError, ReadOnlyError):
                await self._await_refresh()
                return await self._follow(slot, command, confirm)
        except (ClusterDownError, asyncio.CancelledError):
            self._start_refresh()
            raise

    async def probe_keys(self) -> list[bytes]:
        await self._await_refresh()
        if not self._probe_keys:
            # Slots without a master count as one more shard, whose probe fails.
            unprobed, numbers = set(self._owners), itertools.count()
            while unprobed:
                key = b"cellweave:probe:%d" % next(numbers)
                if (owner := self._owners[key_slot(key)]) in unprobed:
                    unprobed.remove(owner)
                    self._probe_keys.append(key)
        return self._probe_keys

    def migrating_slot(self, command: Command, *, within_s: float) -> int | None:
        slot = _slot_of(command)
        return slot if time.monotonic() - self._held_up_at.get(slot, -math.inf) < within_s else None

    async def close(self) -> None:
        await super().close()
        for node in list(self._nodes.values()):
            await node.close()

    async def _follow(self, slot: int, command: Command, confirm: Confirmation | None) -> Any:
        """Send, following redirections. A redirected command has not run."""
        importer: Address | None = None
        redirections = 0
        while address := importer or self._owners[slot]:
            asking, importer = importer is not None, None
            try:
                return await self._node(address).send(command, confirm, asking=asking)
            except MovedError as moved:
                self._owners[slot] = (moved.host or address[0], moved.port)
                self._probe_keys = []
                self._start_refresh()
                if asking:  # The slot is migrating to a node that does not know it.
                    self._held_up_at[slot] = time.monotonic()
            except AskError as ask:
                importer = (ask.host or address[0], ask.port)
            except TryAgainError:
                # The slot is migrating, and no node has every one of the command's keys.
                self._held_up_at[slot] = time.monotonic()
            if (redirections := redirections + 1) > 1:
                await asyncio.sleep(_MIGRATION_PAUSE_S)
        raise ClusterDownError(self._last_error or f"slot {slot} has no master")

    def _node(self, address: Address) -> Node:
        if address not in self._nodes:
            self._nodes[address] = Node(address, self._location.options)
        return self._nodes[address]

    async def _refresh(self) -> None:
        # Round robin, so that one node's stale slot map is soon replaced.
        for _ in range(len(self._known)):
            address = self._known[0]
            self._known.rotate(-1)
            try:
                async with asyncio.timeout(REFRESH_TIMEOUT_S):
                    ranges = await self._node(address).send(("CLUSTER", "SLOTS"))
            except (RedisError, OSError) as error:
                self._last_error = f"no node gave the cluster's slots: {str(error) or 'no answer'}"
                continue
            self._last_error = ""
            if ranges:
                await self._set_slots(ranges, address[0])
                return

    async def _set_slots(self, ranges: list[Any], own_host: str) -> None:
        owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        members = set(self._location.addresses)
        for first, last, *servers in ranges:
            shard = [(host.decode() if host else own_host, port) for host, port, *_ in servers]
            owners[first : last + 1] = [shard[0]] * (last + 1 - first)
            members.update(shard)
        if owners != self._owners:
            self._owners, self._probe_keys = owners, []
        staying = [address for address in self._known if address in members]
        self._known = deque([*staying, *members.difference(staying)])
        for node in [self._nodes.pop(address) for address in self._nodes.keys() - members]:
            await node.close()


def _slot_of(command: Command) -> int:
    """The hash slot of a script's first key, or of any other command's first argument."""
    at = 3 if command[0] in ("EVAL", "EVALSHA") else 1
    key = command[at] if at < len(command) else b""
    return key_slot(key if isinstance(key, bytes) else str(key).encode())
