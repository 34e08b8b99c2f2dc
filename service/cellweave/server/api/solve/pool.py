"""The pool of child processes behind stateless solves and previews. They run `child.py`."""

import asyncio
import pickle
from contextlib import suppress

from cellweave.model.errors import Busy, Invalid, Unavailable
from cellweave.model.requests import SolveRequest
from cellweave.model.settings import Settings
from cellweave.server.admin.concurrency import ConcurrencyLimit
from cellweave.server.api.body.bounds import bounds_of
from cellweave.server.api.solve.child import PREVIEW, SOLVE, STARTED, Limits, serve
from cellweave.server.api.solve.memory import allowance, cgroup_limit
from cellweave.server.config import ServerConfig
from cellweave.server.frames import ChildProcess, Frame

_QUEUED_PER_CHILD = 8
_WAIT_S = 5.0  # How long a queued request waits for a child.
_PREPARE_S = 300.0  # To start, parse, and compile the kernels if no cache has them.
# `max_solve_s` bounds estimated work. A slow machine gets this multiple, plus the grace period.
_OVERRUN, _GRACE_S = 2, 5.0
_REUSE_BYTES = 4 * 2**20  # After a larger body the child is killed, to free its memory.
_REUSE_USERS = 20_000  # The same, after a preview.


class SolverPool:
    """Up to `max_solves` children, as memory allows, started on demand and reused."""

    def __init__(self, config: ServerConfig) -> None:
        self._config = config
        children, memory_bytes = allowance(config, cgroup_limit())
        self._limits = Limits(
            bounds_of(SolveRequest, config),
            config.max_user_signals,
            config.max_network_stations,
            config.max_network_users,
            config.max_solve_s,
            memory_bytes,
        )
        self._limit = ConcurrencyLimit(config.max_solves * (1 + _QUEUED_PER_CHILD), "solves")
        self._slots = asyncio.Semaphore(children)
        self._idle: list[ChildProcess] = []
        self._preparing: set[ChildProcess] = set()

    async def solve(self, body: bytes) -> tuple[int, bytes]:
        """Solve `body`, a `SolveRequest` as JSON. Returns the HTTP status and the response's JSON.

        Raises `Busy` (429) if the queue is full or too slow. Cancelling the call kills its child.
        """
        return await self._queue(SOLVE, body, small=len(body) <= _REUSE_BYTES)

    async def preview(self, network: str, settings: Settings, *, users: int) -> tuple[int, bytes]:
        """As `solve`, for a live network of about `users` users, which the child reads itself."""
        job = pickle.dumps((self._config, network, settings))
        return await self._queue(PREVIEW, job, small=users <= _REUSE_USERS)

    async def close(self) -> None:
        """Kill the idle children."""
        for child in self._idle:
            await child.close()

    async def _queue(self, kind: int, job: bytes, *, small: bool) -> tuple[int, bytes]:
        with self._limit.slot():
            await self._acquire_slot()
            try:
                return await self._run(kind, job, small=small)
            finally:
                self._slots.release()

    async def _acquire_slot(self) -> None:
        """Wait up to `_WAIT_S`, and longer while a child is starting, parsing or compiling."""
        while True:
            was_preparing = bool(self._preparing)
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAIT_S):
                    await self._slots.acquire()
                    return
            if not (was_preparing or self._preparing):
                raise Busy("SOLVERS_BUSY", "every solver is busy")

    async def _run(self, kind: int, job: bytes, *, small: bool) -> tuple[int, bytes]:
        self._idle = [child for child in self._idle if child.running]
        child, reuse = None, False
        deadline_s = _OVERRUN * self._limits.solve_s + _GRACE_S
        try:
            child = self._idle.pop() if self._idle else await self._start()
            self._preparing.add(child)
            child.send(Frame(kind, job))
            status, reply = await asyncio.wait_for(child.receive(), _PREPARE_S)
            self._preparing.discard(child)
            if status == STARTED:
                try:
                    status, reply = await asyncio.wait_for(child.receive(), deadline_s)
                except TimeoutError:
                    reason = f"stopped after {deadline_s:g} s; ask for less effort, or use dph"
                    param = "/settings" if kind == SOLVE else ""
                    raise Invalid(
                        "TOO_COSTLY", reason, [{"param": param, "reason": reason}]
                    ) from None
            reuse = small
            return status, reply
        except (OSError, EOFError):
            raise Unavailable("SOLVE_FAILED", "the solver ended without an answer") from None
        finally:
            if child:
                self._preparing.discard(child)
                if reuse:
                    self._idle.append(child)
                else:
                    child.kill()

    async def _start(self) -> ChildProcess:
        child = await ChildProcess.start(serve)
        child.send(Frame(payload=pickle.dumps(self._limits)))
        return child
