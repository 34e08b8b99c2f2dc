"""Networks: their settings, their state, and the index that lists them."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import orjson

from cellweave.model.answers import HistoryEntry, NetworkStatus, Problem
from cellweave.model.errors import NotFound
from cellweave.model.settings import Settings
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.edits import UNCHECKED
from cellweave.server.store.errors import too_many
from cellweave.server.store.keys import NETWORKS
from cellweave.server.store.settings import rule_json, scripts_json, stored_json


@dataclass(frozen=True)
class NetworkState:
    """A network's settings and status.

    Each request for a plan gets a ticket, a rising number. `requested` is the last one issued,
    `served` the last covered by a published plan, and `failed` the last covered by a failed run.
    """

    settings: Settings
    status: NetworkStatus
    requested: int
    served: int
    failed: int
    stations_version: str  # changes with each call that puts stations
    problem: Problem | None  # why the last run failed, if the settings are at fault


class Networks:
    """Creates, reads and deletes networks.

    The index is in another hash slot than a network's keys, so no script can change both. A name is
    therefore added to the index before its network is created, and removed after it is deleted.
    """

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def put(
        self, network: str, settings: Settings, *, most: int, edit: str = UNCHECKED
    ) -> tuple[bool, int]:
        """Create a network or replace its settings. `most` is the limit on networks.

        Returns whether it is new, and the ticket of the plan that will apply the settings (0 if no
        plan is needed). `edit` is a token of `edits.py`.
        """
        if not await self._redis.run(
            NETWORKS, scripts.index_network(network=network, max_networks=most)
        ):
            raise too_many("networks", most)
        written = await self._write(network, settings, edit)
        assert written  # Only a write that expects certain settings can fail so.
        created, ticket = written
        await self.wake(network)
        return bool(created), ticket

    async def update(
        self, network: str, change: Callable[[Settings], Settings], *, edit: str = UNCHECKED
    ) -> int:
        """Replace the settings by `change` of them, atomically. Returns a ticket, as `put` does.

        This is a compare-and-set, repeated whenever another writer came first.
        """
        while True:
            stored, *_ = await self._redis.on(network, scripts.get_network())
            settings = change(Settings.model_validate_json(stored))
            if written := await self._write(network, settings, edit, stored):
                await self.wake(network)
                return written[1]

    async def _write(
        self, network: str, settings: Settings, edit: str, expected: bytes = b""
    ) -> tuple[int, int] | None:
        call = scripts.put_network(
            settings=stored_json(settings),
            for_scripts=scripts_json(settings),
            rule=rule_json(settings),
            incarnation=secrets.token_hex(8),
            edit=edit,
            expected=expected,
        )
        return await self._redis.on(network, call)

    async def state(self, network: str) -> NetworkState:
        """Settings and status."""
        settings, error, refusal, facts = await self._redis.on(network, scripts.get_network())
        found: dict[str, Any] = orjson.loads(facts)
        status: NetworkStatus = {
            "epoch": found["epoch"],
            "users": found["users"],
            "stations": found["stations"],
            "plan_age_s": round(found["age_s"], 3) if "age_s" in found else None,
            "planning": found["planning"],
            "compiling": found["compiling"],
            "change_pending": found["change_pending"],
            "last_error": error.decode() if error else None,
        }
        problem = orjson.loads(refusal) if refusal else None
        return NetworkState(
            Settings.model_validate_json(settings),
            status,
            found["requested"],
            found["served"],
            found["failed"],
            found["stations_version"],
            # The stored problem outlives its error, which any later run clears or replaces.
            problem if problem and problem["detail"] == status["last_error"] else None,
        )

    async def names(self) -> list[str]:
        """The indexed names, sorted. Some may be of networks being created or deleted."""
        return sorted(name.decode() for name in await self._redis.call("ZRANGE", NETWORKS, 0, -1))

    async def delete(self, network: str) -> None:
        """Remove a network with all its keys."""
        await self._redis.on(network, scripts.delete_network())
        await self.remove_from_index(network)

    async def remove_from_index(self, network: str) -> None:
        """Remove a deleted network from the index, unless it has been recreated."""
        await self._redis.call("ZREM", NETWORKS, network)
        try:
            await self.state(network)
        except NotFound:
            return
        await self.wake(network)

    async def wake(self, network: str) -> None:
        """Schedule a planner's visit to the network now."""
        await self._redis.call("ZADD", NETWORKS, 0, network)

    async def request_plan(self, network: str, *, is_fresh: bool = False) -> int:
        """Request a plan. Returns a ticket that any run begun from now on will serve.

        If it `is_fresh`, such runs ignore the live plan, until one of them has published.
        """
        return await self._redis.on(network, scripts.request_plan(is_fresh=is_fresh))

    async def plan(self, network: str, *, known: str) -> tuple[str, bytes | None]:
        """The plan's tag, and its JSON unless that tag is the `known` one."""
        found = await self._redis.on(network, scripts.get_plan(known_tag=known))
        if not found:
            detail = f'network "{network}" has no plan yet; POST to its /recluster makes one'
            raise NotFound("PLAN_NOT_FOUND", detail)
        return found[0].decode(), found[1]

    async def history(self, network: str) -> list[HistoryEntry]:
        """The metrics of recent epochs, oldest first."""
        return list(map(orjson.loads, await self._redis.on(network, scripts.get_history())))

    async def probe(self) -> None:
        """Check that Redis takes writes."""
        await self._redis.probe()
