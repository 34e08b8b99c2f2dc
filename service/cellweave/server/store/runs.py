"""The Redis operations of one Phase 1 run: lease, read, stage, catch up, switch."""

import secrets
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import Any, NamedTuple, TypedDict

import orjson

from cellweave.model.answers import HistoryEntry, Plan, Problem
from cellweave.model.settings import Settings
from cellweave.server.config import ServerConfig
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Command, Connection
from cellweave.server.store.journal import Cursor
from cellweave.server.store.keys import Keys, keys_of
from cellweave.server.store.limits import script_limits
from cellweave.server.store.reassigning import reassign_users
from cellweave.server.store.scripting import Call, Reply
from cellweave.server.store.scripts import BasisReply, Part

# Small enough that a report waits about a millisecond at most behind any one command.
_PAGE_USERS, _PAGE_ENTRIES = 500, 2000
_STEP_USERS = 4 * _PAGE_USERS  # Their commands share a pipeline, which others' can come between.
_STAGE_ARGUMENTS, _STAGE_BYTES = 1000, 2**18


class Basis(NamedTuple):
    """The live plan, as a run finds it."""

    epoch: int
    next_number: int  # of the next new cluster
    settings_changed: bool  # whether a setting that shapes plans has, since that plan
    planned_from: Cursor  # of the run that made it; its position is −1 without a spare
    is_fresh: bool = False  # True if the run is to plan as if there were no live plan

    @classmethod
    def of(cls, reply: BasisReply) -> "Basis":
        """Decode `run_basis` of `lua/lib/network.lua`."""
        epoch, next_number, changed, token, position, fresh = reply
        return cls(epoch, next_number, bool(changed), Cursor(position, token.decode()), bool(fresh))


class UserPage(NamedTuple):
    """Parallel lists, in order of user id. A user who has left has no record or assignment."""

    names: list[bytes]
    records: list[Any]
    assignments: list[Any]
    contexts: list[Any] | None = None  # see `lua/lib/contexts.lua`; None if no user has one


class _Step(TypedDict):
    """The arguments that `lua/lib/steps.lua` reads."""

    token: str
    step: int


@dataclass(frozen=True)
class Run:
    """A held lease. Every call is fenced by its token, and raises `LeaseLost` if that is stale.

    While the lease is held, each user who changes is marked dirty. The reads need not be a
    consistent snapshot, since `publish` assigns the dirty users again. Reads and staging are
    numbered steps (`lua/lib/steps.lua`), so only one may be under way at a time.
    """

    redis: Connection
    network: str
    cursor: Cursor
    lease_s: float
    settings: Settings
    basis: Basis
    steps: "count[int]" = field(default_factory=lambda: count(1))
    _journal_from: dict[int, list[bytes]] = field(default_factory=dict)  # as read so far

    @classmethod
    async def begin(cls, redis: Connection, network: str, *, lease_s: float) -> "Run | None":
        """Take the lease, if a plan is due and no other planner holds it."""
        token = secrets.token_hex(8)
        found = await redis.on(network, scripts.begin_run(token=token, lease_s=lease_s))
        if not found:
            return None
        settings = Settings.model_validate_json(found[0])
        return cls(redis, network, Cursor(found[1], token), lease_s, settings, Basis.of(found[2]))

    @property
    def keys(self) -> Keys:
        return keys_of(self.network)

    @property
    def token(self) -> str:
        return self.cursor.token

    async def renew(self) -> None:
        """Extend the lease."""
        await self._send(scripts.renew_run(token=self.token, lease_s=self.lease_s))

    async def note_overrun(self, message: str) -> None:
        """Set the network's last error, without ending the run."""
        await self._send(scripts.note_overrun(token=self.token, message=message))

    async def abandon(self, *, error: str = "", problem: Problem | None = None) -> None:
        """Release the lease. With an error the run counts as failed; without, it is due again.

        `problem` is the answer for those who wait, where the settings are at fault.
        """
        as_json = orjson.dumps(problem) if problem else b""
        await self._send(scripts.abandon_run(token=self.token, error=error, problem=as_json))

    async def journal(self, cursor: Cursor) -> list[bytes]:
        """The journal's entries from an earlier run's first mark until now; none if any is lost."""
        entries = self._journal_from.setdefault(cursor.position, [])
        while True:
            position = cursor.position + len(entries)
            page = await self._send(
                scripts.read_journal(**self._step(), position=position, count=_PAGE_ENTRIES)
            )
            if page is None:
                return []
            entries += page
            if len(page) < _PAGE_ENTRIES:
                return entries

    async def users(self, names: list[bytes] | None = None) -> AsyncIterator[UserPage]:
        """These users, or else every user, a page at a time."""
        keys = self.keys

        def listing(bound: bytes) -> Command:
            return "ZRANGEBYLEX", keys.order, bound, "+", "LIMIT", 0, _STEP_USERS

        # A user who gains the first context during the run is dirty, and in the journal.
        [has_contexts] = await self._read(("EXISTS", keys.contexts))
        hashes = [keys.users, keys.live_assignments, *[keys.contexts] * has_contexts]

        async def read(users: list[bytes], *first: Command) -> tuple[list[Any], UserPage]:
            """The replies to `first`, and these users."""
            pages = [users[at : at + _PAGE_USERS] for at in range(0, len(users), _PAGE_USERS)]
            reads: list[Command] = [("HMGET", key, *page) for key in hashes for page in pages]
            replies = await self._read(*first, *reads)
            values = chain.from_iterable(replies[len(first) :])
            fields = (list(islice(values, len(users))) for _ in hashes)
            return replies[: len(first)], UserPage(users, *fields)

        if names is not None:
            for start in range(0, len(names), _STEP_USERS):
                yield (await read(names[start : start + _STEP_USERS]))[1]
            return
        [following] = await self._read(listing(b"-"))
        while following:
            [following], page = await read(following, listing(b"(" + following[-1]))
            yield page

    async def read_hash(self, key: bytes, page: int = 1000) -> dict[bytes, bytes]:
        """One of the network's hashes, `page` fields at a time."""
        flat = await self._scan("HSCAN", key, page)
        return dict(zip(flat[::2], flat[1::2], strict=True))

    async def read_set(self, key: bytes) -> set[bytes]:
        """One of the network's sets."""
        return set(await self._scan("SSCAN", key, 1000))

    async def reuse_spare(self, parts: Iterable[Part]) -> bool:
        """Stage these parts of the spare, and free the rest. True if an admission list is one."""
        return bool(await self._send(scripts.reuse_spare(**self._step(), parts=list(parts))))

    async def stage(self, part: Part, arguments: Sequence[bytes]) -> None:
        """Write to a part of the staged plan, with the arguments of its HSET, ZADD or SADD."""
        for page in _pages(arguments):
            await self._send(scripts.stage(**self._step(), part=part, values=page))

    async def unstage(self, part: Part, fields: Sequence[bytes]) -> None:
        """Delete fields of a hash of the staged plan. Users also leave its admission list."""
        for page in _pages(fields):
            await self._send(scripts.unstage(**self._step(), part=part, fields=page))

    async def publish(
        self, plan: Plan, *, next_number: int, is_settled: bool, config: ServerConfig
    ) -> None:
        """Apply the changes since `begin` to the staged plan, then make it the live plan.

        A plan that `is_settled` is repeated at each epoch, without a run, until anything changes.
        """
        limits = script_limits(config)
        await self._feed_moves(limits)  # Any left by a planner that died after its switch.
        while await self._send(scripts.catch_up(**self._step(), limits=limits)):
            pass
        entry: HistoryEntry = {
            "epoch": plan["epoch"],
            "created_at": plan["created_at"],
            "algorithm": plan["algorithm"],
            "metrics": plan["metrics"],
        }
        await self._send(
            scripts.switch(
                **self._step(),
                plan=orjson.dumps(plan),
                entry=orjson.dumps(entry),
                next_number=next_number,
                is_settled=is_settled,
                limits=limits,
            )
        )
        await reassign_users(self.redis, self.network, limits=limits)
        await self._feed_moves(limits)

    async def _scan(self, command: str, key: bytes, page: int) -> list[bytes]:
        found: list[bytes] = []
        cursor = b"0"
        while True:
            [(cursor, entries)] = await self._read((command, key, cursor, "COUNT", page))
            found += entries
            if cursor == b"0":
                return found

    async def _feed_moves(self, limits: bytes) -> None:
        while await self._send(scripts.feed_moves(limits=limits)):
            pass

    async def _read(self, *reads: Command) -> Any:
        return await self.redis.on(self.network, scripts.step(**self._step()), reads=reads)

    def _step(self) -> _Step:
        return {"token": self.token, "step": next(self.steps)}

    async def _send(self, call: Call[Reply]) -> Reply:
        return await self.redis.on(self.network, call)


def _pages(arguments: Sequence[bytes]) -> Iterator[Sequence[bytes]]:
    """Pages of an even length, so that each field stays with its value."""
    pairs = _STAGE_BYTES * len(arguments) // (2 * sum(map(len, arguments)) + 1)
    size = min(2 * max(pairs, 1), _STAGE_ARGUMENTS)
    return (arguments[start : start + size] for start in range(0, len(arguments), size))
