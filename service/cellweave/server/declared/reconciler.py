"""Reconcile Redis with the declared networks, recreating any that are lost or deleted."""

import asyncio
import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from cellweave.model.errors import NotFound, Unavailable
from cellweave.server.admin.constraints import write_checked
from cellweave.server.config import ServerConfig
from cellweave.server.declared.file import Declaration
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.declared import declared_as, mark_declared
from cellweave.server.store.limits import script_limits
from cellweave.server.store.networks import Networks
from cellweave.server.store.reassigning import reassign_users
from cellweave.server.store.stations import put_stations

log = logging.getLogger(__name__)

_ROUND_S = 1.0


@contextmanager
def reconciling(
    declared: Mapping[str, Declaration], config: ServerConfig
) -> Iterator[threading.Event]:
    """Reconcile the `declared` networks every second, on a thread, during the `with` block.

    Yields an event that is set after the first pass, or at the first failure.
    """
    tried = threading.Event()
    loop = asyncio.new_event_loop()
    task = loop.create_task(_Reconciler(declared, config).run(tried))
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])])
    thread.start()
    try:
        yield tried
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


class _Reconciler:
    """Compares each declaration's digest with the one stored in its network.

    A network with no digest is always set up. One with a different digest is overwritten only once
    by each process, so that old and new processes do not fight during a rolling update. The digest
    is written last, so any reconciler finishes what another left half done.
    """

    def __init__(self, declared: Mapping[str, Declaration], config: ServerConfig) -> None:
        self._declared = declared
        self._config = config
        self._redis = Connection(config, config.redis_timeout_s)
        self._networks = Networks(self._redis)
        self._applied: set[str] = set()
        self._logged_errors: dict[str, str] = {}

    async def run(self, tried: threading.Event) -> None:
        try:
            while True:
                for network, declaration in self._declared.items():
                    if not await self._reconcile(network, declaration):
                        tried.set()  # Start-up must not block on an unavailable Redis.
                tried.set()
                await asyncio.sleep(_ROUND_S)
        finally:
            await self._redis.close()

    async def _reconcile(self, network: str, declaration: Declaration) -> bool:
        """Reconcile one network; false if that failed. A repeated error is logged once."""
        try:
            digest = await declared_as(self._redis, network)
            if digest is None or (digest != declaration.digest and network not in self._applied):
                await self._apply(network, declaration)
        except (Unavailable, NotFound):
            return False
        except Exception as error:
            if self._logged_errors.get(network) != str(error):
                log.error("network %r cannot be set up as declared: %s", network, error)
            self._logged_errors[network] = str(error)
            return False
        self._applied.add(network)
        self._logged_errors.pop(network, None)
        return True

    async def _apply(self, network: str, declaration: Declaration) -> None:
        settings, stations, digest = declaration
        most, limits = self._config.max_networks, script_limits(self._config)

        async def write(edit: str) -> None:
            await self._networks.put(network, settings, most=most, edit=edit)
            await put_stations(self._redis, network, stations, limits=limits, edit=edit)

        created = False
        try:
            await self._networks.state(network)
        except NotFound:  # The edit lock needs a network.
            created, _ = await self._networks.put(network, settings, most=most)
        await write_checked(
            self._redis, network, write, settings=lambda _: settings, stations=stations
        )
        await reassign_users(self._redis, network, limits=limits)
        await self._networks.wake(network)
        await mark_declared(self._redis, network, digest)
        log.info("network %r is %s as declared", network, "created" if created else "updated")
