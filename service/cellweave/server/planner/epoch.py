"""One epoch of one network: read, solve and publish, under a lease."""

import asyncio
import logging
import math
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cellweave.model.answers import Problem
from cellweave.model.errors import Conflict, Invalid, NotFound, Unavailable
from cellweave.planning.budget import within_budget
from cellweave.planning.plan import Outcome, make_plan
from cellweave.server.config import ServerConfig
from cellweave.server.planner.cache import NetworkCache
from cellweave.server.planner.cold_start import STAND_IN, ColdStart
from cellweave.server.planner.reading import Fetched, Reading, fetch
from cellweave.server.planner.silence import silence_warnings
from cellweave.server.planner.staging import StagedPlan, encode_plan
from cellweave.server.planner.threads import on_thread
from cellweave.server.store.errors import LeaseLost
from cellweave.server.store.journal import Difference, difference_since
from cellweave.server.store.runs import Basis, Run

log = logging.getLogger(__name__)

_OVERDUE_S = 60.0  # for a network with no period
# The default time-out: this multiple of `max_solve_s`, and no less than this many seconds.
_OVERRUN, _LEAST_TIMEOUT_S = 5, 300.0


class SolveStuck(Exception):
    """A solve passed its time-out. Its thread goes on until the process ends."""


class Solved(NamedTuple):
    """A solved plan, and its encoding for the `next_*` keys."""

    outcome: Outcome
    staged: StagedPlan


async def plan_epoch(
    run: Run, config: ServerConfig, cache: NetworkCache, cold_start: ColdStart | None = None
) -> None:
    """Read, solve and publish, or record the error. The live plan keeps serving meanwhile.

    Raises `SolveStuck`, once that is recorded, for the caller to end the process.
    """
    timeout_s = config.solve_timeout_s or max(_OVERRUN * config.max_solve_s, _LEAST_TIMEOUT_S)
    heartbeat = asyncio.create_task(_renew_lease(run, timeout_s))
    try:
        adapting = cold_start.adapting(run) if cold_start else nullcontext((run, False))
        async with adapting as (adapted, is_stand_in):
            solved = await read_and_solve(
                adapted, cache.take(run.network), limit_s=config.max_solve_s, timeout_s=timeout_s
            )
            if is_stand_in:  # Its other warnings would speak of settings that nobody asked for.
                solved = solved._replace(outcome=replace(solved.outcome, warnings=[STAND_IN]))
            await publish(adapted, solved, config, may_settle=adapted is run)
        cache.put(run.network, solved.staged.planned)
    except SolveStuck as error:
        log.error("network %r: %s; the planner restarts to end it", run.network, error)
        await _abandon(run, str(error))
        raise
    except (LeaseLost, NotFound):
        log.info("network %r changed or passed to another planner; run cancelled", run.network)
    except Conflict as error:
        log.warning("%s", error)
    except asyncio.CancelledError:
        await _abandon(run, "")
        raise
    except (Unavailable, Invalid) as error:
        log.warning("network %r: %s", run.network, error)
        await _abandon(run, str(error), error.problem() if isinstance(error, Invalid) else None)
    except Exception as error:
        log.exception("Phase 1 failed for network %r", run.network)
        await _abandon(run, f"{type(error).__name__}: {error}")
    finally:
        heartbeat.cancel()


async def read_and_solve(
    run: Run,
    cached: Reading | None = None,
    *,
    limit_s: float = math.inf,
    timeout_s: float | None = None,
) -> Solved:
    """Read the network, or what has changed since `cached`, and solve it on a thread.

    `limit_s` is the budget in seconds for the solve's estimated time: see `within_budget`.
    Raises `SolveStuck` if the solve really takes `timeout_s`.
    """
    fetched = await fetch(run, cached)
    spare = difference_since(run.basis.planned_from, await run.journal(run.basis.planned_from))
    try:
        async with asyncio.timeout(timeout_s):
            return await on_thread(partial(_solve, fetched, spare, limit_s))
    except TimeoutError:
        raise SolveStuck(
            f"the solve was stopped after {timeout_s:g} s, the limit of CELLWEAVE_SOLVE_TIMEOUT_S"
        ) from None


def _solve(fetched: Fetched, spare: Difference | None, limit_s: float) -> Solved:
    reading = fetched.decode()
    outcome = solve_reading(reading, fetched.run.basis, limit_s)
    return Solved(outcome, encode_plan(reading, outcome, spare))


def solve_reading(reading: Reading, basis: Basis, limit_s: float) -> Outcome:
    """The plan that follows the live one, at an effort that fits `limit_s` nominal seconds."""
    weights = reading.users.weights
    stations, users = weights.shape
    settings, warnings = within_budget(
        reading.settings,
        stations=stations,
        users=users,
        links=weights.nnz,
        limit_s=limit_s,
        warm=basis.epoch > 0,
    )
    outcome = make_plan(settings, reading.snapshot(), reading.previous(basis))
    return outcome.with_warnings([*warnings, *silence_warnings(reading)])


async def publish(
    run: Run, solved: Solved, config: ServerConfig, *, may_settle: bool = True
) -> None:
    """Write the staged plan while its metrics are worked out, then make it the live plan."""
    outcome = solved.outcome
    await asyncio.gather(on_thread(outcome.metrics), solved.staged.write(run))
    await run.publish(
        outcome.plan,
        next_number=outcome.next_number,
        is_settled=may_settle and outcome.is_settled,
        config=config,
    )


async def _renew_lease(run: Run, timeout_s: float) -> None:
    """Renew the lease until cancelled, and show an overdue run in the network's status."""
    started, period_s = time.monotonic(), run.settings.period_s
    with suppress(LeaseLost, NotFound, Conflict):
        while True:
            await asyncio.sleep(run.lease_s / 4)
            with suppress(Unavailable):
                await run.renew()
                if (took_s := time.monotonic() - started) > (period_s or _OVERDUE_S):
                    beyond = f", past its period of {period_s:g} s" if period_s else ""
                    running = f"Phase 1 has been running for {took_s:.1f} s{beyond}"
                    await run.note_overrun(f"{running}; a solve is stopped after {timeout_s:g} s")


async def _abandon(run: Run, error: str, problem: Problem | None = None) -> None:
    # If Redis cannot be told, the lease runs out by itself.
    with suppress(LeaseLost, NotFound, Conflict, Unavailable):
        await run.abandon(error=error[:1000], problem=problem)
