"""Planning while the solver compiles.

A network that has no plan to serve from gets a *stand-in*: a plain DPH plan that says so in its
warnings. Until DPH itself is compiled, small networks run it interpreted and large ones wait. A
network that has a real plan keeps it, and waits for its algorithm. Waiting takes no lease, so it
shows as no error and counts towards no time-out.

The store tells a stand-in from a real plan (`store/last_plan.py`), so any planner can replace it.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import replace
from statistics import fmean

from cellweave.clustering.compilation import CAN_INTERPRET, interpreted
from cellweave.model.errors import Conflict, NotFound, Unavailable
from cellweave.model.settings import Settings
from cellweave.planning.budget import nominal_seconds
from cellweave.server.planner.compiling import Compiler
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.last_plan import last_plan
from cellweave.server.store.networks import Networks, NetworkState
from cellweave.server.store.records import stations_named
from cellweave.server.store.runs import Run
from cellweave.server.store.views import Views

STAND_IN = "This is a plain DPH plan. It stands in until the network's algorithm is compiled."

# An interpreted run costs this multiple of its nominal seconds, and this much a station.
_SLOWDOWN, _STATION_S = 650, 30e-6
_MOST_INTERPRETED_S = 2.0
_SAMPLED_USERS = 100
_RETRY_S = 0.1


class ColdStart:
    """Decides, for one planner, which networks it can plan yet, and how."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._networks = Networks(redis)
        self._compiler = Compiler()
        # Networks with a stand-in, and the algorithm that each awaits; None if not yet looked at.
        self._owed: dict[str, str | None] = {}

    async def run(self) -> None:
        """Load or compile every algorithm, and see that no stand-in outlasts that."""
        await asyncio.gather(self._compiler.run(), self._replace_stand_ins())

    @property
    def compiling(self) -> list[str]:
        """The algorithms that are still being compiled."""
        return self._compiler.compiling

    async def can_plan(self, network: str) -> bool:
        """Whether a run may begin. Waits for kernels that are in the cache to load."""
        if not self._compiler.pending:
            return True
        state = await self._networks.state(network)
        if await self._compiler.is_ready(state.settings.algorithm):
            return True
        if state.settings.algorithm != "dph" and await self._has_real_plan(network):
            return False
        return await self._compiler.is_ready("dph") or await self._is_small(network, state)

    @asynccontextmanager
    async def adapting(self, run: Run) -> AsyncIterator[tuple[Run, bool]]:
        """Yield the run to carry out inside the block, and whether its plan is a stand-in.

        It is `run` itself, or a stand-in's, or else the fresh solve that follows a stand-in, which
        counts as a change of settings so that `max_change_share` does not hold it back.
        """
        algorithm = run.settings.algorithm
        if await self._compiler.is_ready(algorithm):
            if algorithm != "dph" and await self._has_stand_in(run.network):
                run = replace(run, basis=run.basis._replace(settings_changed=True))
            yield run, False
            return
        if algorithm != "dph":
            self._owed[run.network] = algorithm
            run = replace(run, settings=_with_dph(run.settings))
        with nullcontext() if await self._compiler.is_ready("dph") else interpreted():
            yield run, algorithm != "dph"

    async def _replace_stand_ins(self) -> None:
        """Request a plan for each network with a stand-in, once its algorithm is ready."""
        while not await self._take_on_all():
            await asyncio.sleep(_RETRY_S)
        while self._compiler.pending or self._owed:
            for network, algorithm in list(self._owed.items()):
                if algorithm is None or await self._compiler.is_ready(algorithm):
                    del self._owed[network]
                    try:
                        await self._follow_up(network, algorithm)
                    except Unavailable:
                        self._owed.setdefault(network, algorithm)
                    except (NotFound, Conflict):
                        pass
            await asyncio.sleep(_RETRY_S)

    async def _take_on_all(self) -> bool:
        """An earlier planner may have left stand-ins. Returns False if Redis is unavailable."""
        with suppress(Unavailable):
            self._owed = dict.fromkeys(await self._networks.names()) | self._owed
            return True
        return False

    async def _follow_up(self, network: str, algorithm: str | None) -> None:
        """Ask for the real plan; or, without `algorithm`, see whether one is owed."""
        if algorithm:
            await self._networks.request_plan(network)
            await self._networks.wake(network)
        elif await self._has_stand_in(network):
            self._owed[network] = (await self._networks.state(network)).settings.algorithm

    async def _has_stand_in(self, network: str) -> bool:
        plan = await last_plan(self._redis, network)
        return plan is not None and plan.is_stand_in

    async def _has_real_plan(self, network: str) -> bool:
        plan = await last_plan(self._redis, network)
        return plan is not None and plan.users > 0 and not plan.is_stand_in

    async def _is_small(self, network: str, state: NetworkState) -> bool:
        """Whether interpreted DPH is fast enough, judging by a sample of the users' reports."""
        sample = await Views(self._redis).sample(network, _SAMPLED_USERS)
        signals = fmean([len(stations_named(record)) for _, record, _ in sample] or [0])
        stations, users = state.status["stations"], state.status["users"]
        dph, links = _with_dph(state.settings), round(signals * users)
        cost_s = nominal_seconds(dph, stations=stations, users=users, links=links)
        return CAN_INTERPRET and _SLOWDOWN * cost_s + _STATION_S * stations <= _MOST_INTERPRETED_S


def _with_dph(settings: Settings) -> Settings:
    """Under `throughput` the count is free, so its stand-in merges as far as the cap allows.

    DPH would fit each epoch's noise anew, so a stand-in keeps the clusters of the one before.
    """
    clusters = settings.clusters or (1 if settings.algorithm == "throughput" else None)
    changes = {"algorithm": "dph", "clusters": clusters, "max_change_share": 0.0}
    return settings.model_copy(update=changes)
