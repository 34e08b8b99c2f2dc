"""Command routing: the interface, a standalone server, and the base of Sentinel and Cluster."""

import asyncio
from abc import ABC, abstractmethod
from typing import Any

from redis.exceptions import ConnectionError, ReadOnlyError

from cellweave.server.store.client.location import Location
from cellweave.server.store.client.node import Command, Confirmation, Node
from cellweave.server.store.keys import NETWORKS

# For each sentinel or cluster node that a topology refresh asks.
REFRESH_TIMEOUT_S = 0.5
_REFRESH_GAP_S = 0.05


class Topology(ABC):
    """Routes commands. The caller sets the deadline."""

    @abstractmethod
    async def send(self, command: Command, confirm: Confirmation | None) -> Any:
        """Send a command and return its reply. Resends once after a lost connection or READONLY."""

    @abstractmethod
    async def close(self) -> None:
        """Close every socket."""

    async def probe_keys(self) -> list[bytes]:
        """An unused key on each master."""
        return [NETWORKS + b":probe"]

    def migrating_slot(self, command: Command, *, within_s: float) -> int | None:
        """The command's hash slot, if a migration has held it up in the last `within_s`."""
        return None


class Standalone(Topology):
    """One server, at one address."""

    def __init__(self, location: Location) -> None:
        self._node = Node(next(iter(location.addresses), None), location.options)

    async def send(self, command: Command, confirm: Confirmation | None) -> Any:
        try:
            return await self._node.send(command, confirm)
        except (ConnectionError, ReadOnlyError):
            # A managed service fails over by pointing the same name at another server.
            return await self._node.send(command, confirm)

    async def close(self) -> None:
        await self._node.close()


class DynamicTopology(Topology):
    """A topology whose masters change.

    One topology refresh runs at a time. Callers share it, and cancelling one does not cancel it.
    """

    def __init__(self) -> None:
        self._refresh_task: asyncio.Task[None] | None = None
        self._next_refresh_at = 0.0

    @abstractmethod
    async def _refresh(self) -> None:
        """Find the current masters. If no server answers, keep the known ones."""

    def _start_refresh(self) -> asyncio.Task[None]:
        if self._refresh_task is None or self._refresh_task.done():
            self._refresh_task = asyncio.create_task(self._throttled_refresh())
        return self._refresh_task

    async def _await_refresh(self) -> None:
        await asyncio.shield(self._start_refresh())

    async def _throttled_refresh(self) -> None:
        clock = asyncio.get_running_loop().time
        await asyncio.sleep(self._next_refresh_at - clock())
        await self._refresh()
        self._next_refresh_at = clock() + _REFRESH_GAP_S

    async def close(self) -> None:
        if self._refresh_task:
            self._refresh_task.cancel()
            await asyncio.wait([self._refresh_task])
