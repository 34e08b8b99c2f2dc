"""Phase 2: apply joins, updates and departures, and answer each with the user's assignment.

Signals are checked here against the network's unit and `not_heard`, which each process caches.
Every write names the rules that it was checked against. If the network has others by then, the
store applies nothing, and the changes are checked again.
"""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from cachetools import LRUCache

from cellweave.model.answers import Assignment, Refusal, UserDetail, UserPage
from cellweave.model.errors import CellweaveError, Invalid, TooLarge
from cellweave.model.requests import Patch, Report
from cellweave.model.signals import nothing_left, unavailable
from cellweave.server.assignment.batcher import CALL_WRITES, Batcher
from cellweave.server.assignment.checks import Change, Checked, Checker, Departure
from cellweave.server.assignment.last_heard import LastHeard
from cellweave.server.assignment.locating import Locator
from cellweave.server.assignment.lookup import get_user, list_users
from cellweave.server.assignment.new_ids import names_dot_ids, refuse_dot_ids
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import no_user, too_many
from cellweave.server.store.networks import Networks
from cellweave.server.store.users import Notes, Result, Users, Verdict

# The store's `Verdict` with the assignment; or the reason why the change was refused.
Answered = tuple[int, Assignment] | CellweaveError

_CHANGES = frozenset((Verdict.MOVED, Verdict.JOINED, Verdict.LEFT))
_LATE = int(Verdict.LATE)  # Every higher verdict is a refusal.
_CUT_SHORT = "the chain of displacements reached its bound; the next plan completes the matching"


class _Prepared(NamedTuple):
    """Up to `CALL_WRITES` changes, and the result of checking each against `rules`."""

    changes: Sequence[Change | Any]
    rules: str
    checked: list[Checked]


class Assignments:
    """The Phase 2 calls. Each takes a network's id, and raises `NotFound` if there is none."""

    def __init__(self, redis: Connection, config: ServerConfig) -> None:
        self._redis = redis
        self._config = config
        self._networks = Networks(redis)
        self._users = Users(redis, config)
        self._batcher = Batcher(self._users)
        self._locator = Locator(redis, config.max_user_signals)
        self.last_heard = LastHeard(redis)
        self._checkers: LRUCache[str, Checker] = LRUCache(config.max_networks)  # by network
        self.outcomes = {"applied": 0, "late": 0, "refused": 0}  # running totals, for /metrics

    async def report(self, network: str, user: str, report: Report) -> tuple[Assignment, bool]:
        """Join a user, or replace its signals. Returns its assignment, and whether it joined."""
        verdict, assignment = await self._apply_one(network, Change(user, report))
        return assignment, verdict == Verdict.JOINED

    async def patch(self, network: str, user: str, patch: Patch) -> Assignment:
        """Merge the signals of `patch` into those of a user who has joined."""
        _, assignment = await self._apply_one(network, Change(user, patch))
        return assignment

    async def leave(self, network: str, user: str, measured_at: float | None) -> None:
        """Remove a user, if it is there. `measured_at` is in epoch seconds; None means now."""
        await self._apply_one(network, Change(user, Departure(measured_at)))

    async def batch(self, network: str, items: Sequence[Any]) -> list[Assignment | Refusal]:
        """Apply decoded JSON `items` in order, and answer each. A bad item is refused alone.

        Items go to Redis in parts. A part is sent only after the previous one is answered, which
        keeps the order, but it is checked while Redis works on the previous one.
        """
        if len(items) > (most := self._config.max_batch_reports):
            reason = f"{len(items)} reports, over the limit of {most} a batch"
            raise TooLarge("BATCH_TOO_LARGE", reason, [{"param": "/reports", "reason": reason}])
        answers: list[Answered] = []
        part = await self._prepare(network, items[:CALL_WRITES])
        for start in range(CALL_WRITES, len(items), CALL_WRITES):
            sent = asyncio.Event()
            next_items = items[start : start + CALL_WRITES]
            next_part = asyncio.create_task(self._prepare_after(sent, network, next_items))
            try:
                answers += await self._apply(network, part, sent)
                part = await next_part
            finally:
                next_part.cancel()
        answers += await self._apply(network, part)
        return [
            _refusal(at, items[at], answer) if isinstance(answer, CellweaveError) else answer[1]
            for at, answer in enumerate(answers)
        ]

    async def get(self, network: str, user: str) -> UserDetail:
        """See `lookup.get_user`."""
        return await get_user(self._users, network, user)

    async def page(self, network: str, limit: int, cursor: str | None) -> UserPage:
        """See `lookup.list_users`."""
        return await list_users(self._users, network, limit, cursor)

    async def _apply_one(self, network: str, change: Change) -> tuple[int, Assignment]:
        (answer,) = await self._apply(network, await self._prepare(network, [change]))
        if isinstance(answer, CellweaveError):
            raise answer
        return answer

    async def _prepare_after(
        self, sent: asyncio.Event, network: str, items: Sequence[Any]
    ) -> _Prepared:
        """Checking blocks the event loop, so wait until Redis has the previous part to work on."""
        await sent.wait()
        return await self._prepare(network, items)

    async def _prepare(self, network: str, changes: Sequence[Change | Any]) -> _Prepared:
        checker = self._checkers.get(network) or await self._load_checker(network)
        checked = checker.check_all(changes)
        if checked is None:
            # A report has only a position. Estimating its signals is slow, so use a thread.
            settings, locate = await self._locator.for_network(network)
            checker = Checker.of(settings, checker.max_signals)._replace(locate=locate)
            checked = await asyncio.to_thread(checker.check_all, changes)
            assert checked is not None
        if names_dot_ids(checked):
            in_path = type(changes[0]) is Change
            checked = await refuse_dot_ids(self._redis, network, checked, in_path=in_path)
        return _Prepared(changes, checker.rules, checked)

    async def _apply(
        self, network: str, part: _Prepared, sent: asyncio.Event | None = None
    ) -> list[Answered]:
        """Write the valid changes. Redis is called even if there are none, to confirm the unit."""
        while True:
            writes = [each[0] for each in part.checked if type(each) is tuple]
            results = await self._batcher.write(network, part.rules, writes, sent)
            if results is not None:
                return self._answers(network, part.checked, results)
            # The network's unit or `not_heard` has changed.
            self._checkers.pop(network, None)
            part = await self._prepare(network, part.changes)

    async def _load_checker(self, network: str) -> Checker:
        settings = (await self._networks.state(network)).settings
        checker = self._checkers[network] = Checker.of(settings, self._config.max_user_signals)
        return checker

    def _answers(
        self, network: str, checked: list[Checked], results: list[Result]
    ) -> list[Answered]:
        """Pair each valid change with the store's result, and count the outcomes."""
        answers: list[Answered] = []
        pending, late, refused = iter(results), 0, 0
        heard: list[Iterable[str]] = []
        for each in checked:
            if isinstance(each, Invalid):
                answers.append(each)
                refused += 1
                continue
            (user, _, _), warnings, named = each
            verdict, (cluster, stations, epoch, serving_set, needs_handover), notes = next(pending)
            if notes:
                warnings = [*warnings, *self._warnings(notes)]
                named = set(named).difference(notes.unknown, notes.no_room, notes.unavailable)
            if verdict > _LATE:
                answers.append(self._refused(user, verdict, warnings))
                refused += 1
                continue
            if verdict == _LATE:
                late += 1
            else:
                heard.append(named)
            # Built inline, because a function call for each report slows a batch.
            assignment: Assignment = {
                "user": user,
                "cluster": cluster if stations else None,
                "stations": stations,
                "epoch": epoch,
                "changed": verdict in _CHANGES,
                "applied": verdict != _LATE,
                "displaced": list(notes.displaced) if notes else [],
                "warnings": warnings,
            }
            if serving_set is not None:
                assignment["serving_set"] = serving_set
            if needs_handover:
                assignment["needs_handover"] = True
            answers.append((verdict, assignment))
        if heard:
            self.last_heard.note(network, heard)
        self.outcomes["applied"] += len(answers) - late - refused
        self.outcomes["late"] += late
        self.outcomes["refused"] += refused
        return answers

    def _warnings(self, notes: Notes) -> list[str]:
        unknown = "the station is not registered, and known_stations_only is set"
        full = f"the network is at its ceiling of {self._config.max_network_stations} stations"
        return [
            *(f'dropped "{station}": {unknown}' for station in notes.unknown),
            *(f'dropped "{station}": {full}' for station in notes.no_room),
            *map(unavailable, notes.unavailable),
            *([_CUT_SHORT] if notes.cut_short else []),
            *_why_late(notes),
        ]

    def _refused(self, user: str, verdict: int, warnings: list[str]) -> CellweaveError:
        config = self._config
        match verdict:
            case Verdict.NO_USER:
                return no_user(user)
            case Verdict.NO_SIGNALS:
                return nothing_left(warnings)
            case Verdict.TOO_MANY_SIGNALS:
                return Invalid.at("/signals", f"over the limit of {config.max_user_signals} a user")
            case Verdict.TOO_MANY_STATIONS:
                return too_many("stations", config.max_network_stations)
        return too_many("users", config.max_network_users)


def _why_late(notes: Notes) -> Iterator[str]:
    """The reason for `"applied": false`, if that is the answer."""
    if notes.behind_s is not None:
        last = "the user left" if notes.has_left else "the user's stored report"
        yield f"not applied: measured_at is {notes.behind_s:,.3f} s before {last}"
    if notes.age_s is not None:
        limit = f"max_report_age_s of {notes.max_age_s:g}"
        yield f"not applied: measured_at is {notes.age_s:,.3f} s old, over the {limit}"


def _refusal(at: int, raw: Any, error: CellweaveError) -> Refusal:
    user = raw.get("user") if isinstance(raw, dict) else None
    if isinstance(error, Invalid):
        error = error.under("reports", at)
    return {"user": str(user) if type(user) in (str, int) else None, "error": error.problem()}
