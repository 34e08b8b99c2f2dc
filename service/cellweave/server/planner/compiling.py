"""Loads each algorithm's kernels into the planner, after compiling those that the cache lacks.

Compiling is mostly Python, and would hold the GIL against the planner's event loop for half a
minute. So a child process does it, and Numba's cache carries the code over. Planners that share a
cache need no lock: its files are replaced whole, and each loads what another has finished.
"""

import asyncio
import logging
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial

from cellweave.clustering.compilation import Kernel, before_compiling
from cellweave.model.algorithms import REGISTRY
from cellweave.server.planner.threads import on_thread
from cellweave.server.planner.warm_up import warm_up

log = logging.getLogger(__name__)

_POLL_S = 0.05


class _NotCached(Exception):
    """A kernel would have to be compiled."""


class Compiler:
    """Takes DPH first, since every plan needs it, then the algorithms asked for, then the rest."""

    def __init__(self) -> None:
        self.pending = list(REGISTRY)  # the algorithms that are not loaded yet
        self._wanted = {"dph": None}  # an ordered set
        self._looked_up: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    @property
    def compiling(self) -> list[str]:
        """The pending algorithms that the cache lacks, so not those that are merely loading."""
        return [each for each in self.pending if self._looked_up[each].is_set()]

    async def is_ready(self, algorithm: str) -> bool:
        """Ask for `algorithm`. Waits for it to load from the cache, but not for it to compile."""
        self._wanted[algorithm] = None
        await self._looked_up[algorithm].wait()
        return algorithm not in self.pending

    async def run(self) -> None:
        """Load every algorithm. They share kernels, so each compiling may make several ready."""
        while self.pending:
            untried = set(self.pending)
            while untried:
                algorithm = min(untried, key=self._turn)
                untried.remove(algorithm)
                with suppress(_NotCached), before_compiling(_refuse):
                    await self._load(algorithm)
                self._looked_up[algorithm].set()
            if self.pending:
                await self._compile(min(self.pending, key=self._turn))

    def _turn(self, algorithm: str) -> int:
        return [*self._wanted, *REGISTRY].index(algorithm)

    async def _load(self, algorithm: str) -> None:
        try:
            await on_thread(partial(warm_up, algorithm))
        except _NotCached:
            raise
        except Exception:  # Its runs will fail too, and show the error in their networks' status.
            log.exception("cannot load the solver for %s", algorithm)
        self.pending.remove(algorithm)

    async def _compile(self, algorithm: str) -> None:
        """Compile and load `algorithm`, unless another one's turn comes before it meanwhile."""
        log.info("compiling the solver for %s", algorithm)
        started = time.monotonic()
        if Kernel.has_cache and not await self._fill_cache(algorithm):
            return
        await self._load(algorithm)  # This compiles whatever the child could not pass on.
        log.info("compiled the solver for %s in %.0f s", algorithm, time.monotonic() - started)

    async def _fill_cache(self, algorithm: str) -> bool:
        """Run `warm_up.py` as a child. Returns False if it was stopped for another algorithm."""
        command = [sys.executable, "-P", "-m", "cellweave.server.planner.warm_up", algorithm]
        with suppress(OSError), subprocess.Popen(command, stdin=subprocess.PIPE) as child:
            try:
                while child.poll() is None:
                    if min(self.pending, key=self._turn) != algorithm:
                        return False
                    await asyncio.sleep(_POLL_S)
            finally:
                child.kill()
        return True


def _refuse() -> None:
    raise _NotCached
