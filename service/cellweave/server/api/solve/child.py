"""The child process that runs stateless solves and previews. Unlike a thread, it can be killed.

From `pool.py` it receives a frame of pickled `Limits`, then one job after another: a `SOLVE` frame
holds the request's JSON, and a `PREVIEW` frame the pickled configuration, network id and settings.
For each it sends an empty `STARTED` frame when parsing and compiling are done, then the JSON,
tagged with its HTTP status. A job that is refused early gets only the second.
"""

import asyncio
import os
import pickle
import resource
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

import orjson

from cellweave.model.answers import Plan, Solution
from cellweave.model.confinement import StationFields, check_changes
from cellweave.model.errors import CellweaveError, Invalid, TooLarge, pointer
from cellweave.model.parsing import Bounds, weigh_and_parse
from cellweave.model.requests import SolveRequest
from cellweave.model.signals import UNAVAILABLE_IDS, nothing_left, unavailable, usable_signals
from cellweave.radio.units import UNITS
from cellweave.server.admin.stations import check_unique_ids
from cellweave.server.frames import Frame, ParentPipe
from cellweave.server.garbage import collect_rarely

SOLVE, PREVIEW = 0, 1
STARTED = 0
_MAX_WARNINGS = 20
_NICENESS = 10


class Limits(NamedTuple):
    """Limits on one solve's input and work."""

    body: Bounds
    signals: int  # for each user
    stations: int
    users: int
    solve_s: float  # estimated work, in nominal seconds
    memory_bytes: int


def solve(body: bytes, limits: Limits, on_start: Callable[[], None]) -> Solution:
    """Validate and solve `body`, a `SolveRequest` as JSON, lowering its effort to fit `limits`.

    `on_start` is called once the kernels are compiled, just before the solve itself.
    """
    request = weigh_and_parse(SolveRequest, body, limits.body)
    _check_count("users", len(request.users), limits.users)
    users, dropped = _usable(request, limits.signals)
    stations = len({*chain.from_iterable(users.values()), *(each.id for each in request.stations)})
    _check_count("stations", stations, limits.stations)
    fields, disabled = _stations(request)
    if disabled:
        users = {
            user: {name: signal for name, signal in signals.items() if name not in disabled}
            for user, signals in users.items()
        }

    # Imported late: these load Numba, and the API process imports this module too.
    from cellweave.planning import solve_users
    from cellweave.planning.budget import within_budget
    from cellweave.server.planner.warm_up import warm_up

    links = sum(map(len, users.values()))
    try:
        settings, lowered = within_budget(
            request.settings,
            stations=stations,
            users=len(users),
            links=links,
            limit_s=limits.solve_s,
        )
    except Invalid as error:
        raise Invalid(error.cause, error.detail, error.under("settings").params) from None
    warm_up(settings.algorithm)
    on_start()
    solution = solve_users(settings, users, fields)
    solution["idle_stations"] = sorted([*solution["idle_stations"], *disabled])
    solution["warnings"] += lowered + dropped
    return solution


def preview(job: bytes, on_start: Callable[[], None]) -> Plan:
    """The plan that the settings in `job` would give its network. `on_start` is as in `solve`."""
    from cellweave.server.api.solve.preview import preview_plan
    from cellweave.server.planner.warm_up import warm_up

    config, network, settings = pickle.loads(job)
    warm_up(settings.algorithm)
    on_start()
    return asyncio.run(preview_plan(config, network, settings))


def serve() -> None:
    """Answer requests at low priority, until the parent closes the pipe or dies."""
    os.nice(_NICENESS)
    collect_rarely()
    parent = ParentPipe()
    frames: SimpleQueue[Frame] = SimpleQueue()
    threading.Thread(target=_read_frames, args=[parent, frames], daemon=True).start()

    def reply(status: int = STARTED, payload: bytes = b"") -> None:
        parent.send(Frame(status, payload))

    limits: Limits = pickle.loads(frames.get().payload)
    _limit_memory(limits.memory_bytes)

    def run(kind: int, job: bytes) -> Plan:
        return preview(job, reply) if kind == PREVIEW else solve(job, limits, reply)

    while True:
        try:
            reply(200, orjson.dumps(run(*frames.get())))
        except CellweaveError as error:
            reply(error.status, orjson.dumps(error.problem()))
        except MemoryError:
            allowed = f"the {limits.memory_bytes // 2**20:,} MiB that it may have"
            refusal = Invalid("TOO_COSTLY", f"the solve needs more memory than {allowed}")
            reply(refusal.status, orjson.dumps(refusal.problem()))


def _read_frames(parent: ParentPipe, frames: SimpleQueue[Frame]) -> None:
    """Runs on a thread, so that the process ends with its parent even during a solve."""
    try:
        while frame := parent.receive():
            frames.put(frame)
    finally:
        os._exit(0)


def _limit_memory(limit: int) -> None:
    """Where the system allows, cap memory at `limit` bytes and volunteer for the OOM killer."""
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        reason = f"{count} {what}, over the limit of {limit} a network"
        raise TooLarge(f"TOO_MANY_{what.upper()}", reason, [{"param": "/users", "reason": reason}])


def _stations(request: SolveRequest) -> tuple[dict[str, StationFields], set[str]]:
    """The fields of each enabled station that is listed, and the disabled ones, after checking."""
    check_unique_ids(request.stations)
    try:
        check_changes({}, request.stations, request.settings)
    except Invalid as error:
        of_stations = error.params[0]["param"] == "/stations"
        params = error.params if of_stations else error.under("settings").params
        raise Invalid(error.cause, error.detail, params) from None
    disabled = {each.id for each in request.stations if each.enabled is False}
    enabled = (each for each in request.stations if each.id not in disabled)
    return {each.id: each.coordinates() | each.changes() for each in enabled}, disabled


def _usable(
    request: SolveRequest, max_signals: int
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each user's usable signals, and warnings about those that were dropped or are doubtful."""
    unit, not_heard = UNITS[request.settings.unit], set(request.settings.not_heard or ())
    marker_ids = sorted(UNAVAILABLE_IDS - {each.id for each in request.stations})
    users: dict[str, dict[str, float]] = {}
    dropped: list[str] = []
    count, doubtful = 0, False
    for user, signals in request.users.items():
        try:
            users[user], warnings = usable_signals(signals, unit, max_signals, not_heard)
            for station in marker_ids:
                if users[user].pop(station, None) is not None:
                    warnings.append(unavailable(station))
            if not users[user]:
                raise nothing_left(warnings)
        except Invalid as error:
            (fault,) = error.params
            param = pointer("users", user) + fault["param"].removeprefix("/signals")
            raise Invalid.at(param, fault["reason"]) from None
        count += len(warnings)
        doubtful = doubtful or any(each.startswith("kept") for each in warnings)
        dropped += (f'user "{user}": {each}' for each in warnings[: _MAX_WARNINGS - len(dropped)])
    if count > _MAX_WARNINGS:
        fate = "dropped or doubtful" if doubtful else "dropped"
        dropped.append(f"and {count - _MAX_WARNINGS} more readings {fate}")
    return users, dropped
