"""Create, read, change and delete networks."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pydantic import ValidationError

from cellweave.model.errors import Invalid, NotFound
from cellweave.model.ids import dot_segment_error, has_dot_segment
from cellweave.model.settings import Settings
from cellweave.server.admin.constraints import write_checked
from cellweave.server.admin.plans import Plans, PlanWait
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import refusal
from cellweave.server.store.listing import read_each
from cellweave.server.store.networks import Networks


class Administration:
    """Networks and their settings, by network id."""

    def __init__(self, redis: Connection, config: ServerConfig, plans: Plans) -> None:
        self._redis = redis
        self._config = config
        self._plans = plans
        self._networks = Networks(redis)

    async def put(
        self, network: str, settings: Settings, wait: PlanWait | None = None
    ) -> tuple[dict[str, Any], bool]:
        """Create a network or replace its settings. Returns the network, and whether it is new.

        If a setting that shapes plans changed, this waits for a plan that applies it.
        """
        if has_dot_segment(network):
            try:
                await self._networks.state(network)
            except NotFound:
                raise dot_segment_error("{network}", network) from None
        most = self._config.max_networks
        created, ticket = await write_checked(
            self._redis,
            network,
            lambda edit: self._networks.put(network, settings, most=most, edit=edit),
            settings=lambda _: settings,
        )
        await self._plans.await_replan(network, ticket, wait)
        return await self.get(network), created

    async def patch(
        self, network: str, changes: Mapping[str, Any], wait: PlanWait | None = None
    ) -> dict[str, Any]:
        """Change the settings named, wait as `put` does, and return the network."""
        change = partial(_patched, changes=changes)
        ticket = await write_checked(
            self._redis,
            network,
            lambda edit: self._networks.update(network, change, edit=edit),
            settings=change,
        )
        await self._plans.await_replan(network, ticket, wait)
        return await self.get(network)

    async def proposed(self, network: str, changes: Mapping[str, Any]) -> tuple[Settings, int]:
        """The settings that `patch` would store, and the number of users. Refuses what it would."""
        state = await self._networks.state(network)
        settings, users = _patched(state.settings, changes), state.status["users"]
        if users and settings.unit != state.settings.unit:
            raise refusal("UNIT_IN_USE", state.settings.unit, network)
        return settings, users

    async def get(self, network: str) -> dict[str, Any]:
        """A network's settings, with its id and status."""
        state = await self._networks.state(network)
        return {"id": network, **state.settings.model_dump(), "status": state.status}

    async def list_all(self) -> dict[str, list[dict[str, Any]]]:
        """The `networks` in order of id, and the id and error of each that is `unreadable`."""
        found, failed = await read_each(await self._networks.names(), self.get)
        return {
            "networks": list(found.values()),
            "unreadable": [
                {"id": network, "cause": error.cause, "detail": error.detail}
                for network, error in failed.items()
            ],
        }

    async def delete(self, network: str) -> None:
        """Remove a network with its users, stations and plans."""
        await self._networks.delete(network)


def _patched(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    try:
        return settings.patched(changes)
    except ValidationError as error:
        raise Invalid.from_validation(error) from None
