"""The signature of each script in `lua/`, whose header says what it does and replies.

    ticket = await redis.on(network, scripts.delete_station(station="bs-1", limits=limits))

`scripting.py` supplies the bodies. `limits` is the JSON of `limits.py`. `token` fences a run, a
sweep or an edit, and `step` numbers a run's steps (`lua/lib/steps.lua`). A reply of fixed length is
typed as a tuple, though it arrives as a list, and one that nobody reads as `object`.
"""

# mypy: disable-error-code="empty-body"

from collections.abc import Sequence
from typing import Any, Literal

from cellweave.server.store.scripting import ConfirmedScript, Script

# A part of the staged plan: the key `next_<part>`, or the entries that it adds to the journal.
Part = Literal[
    "states",
    "members",
    "assignments",
    "admissions",
    "loads",
    "moved",
    "memory",
    "audiences",
    "journal",
]
AssignmentsReply = list[Any]  # for `decode_assignments` in `users.py`
BasisReply = tuple[int, int, int, bytes, int, int]  # for `Basis.of` in `runs.py`


# The server


@ConfirmedScript
def probe() -> object: ...


@Script
def barrier() -> object: ...


@Script
def get_eviction_policy() -> tuple[bytes, int]: ...


# The index of networks


@ConfirmedScript
def index_network(*, network: str, max_networks: int) -> int: ...


@Script
def take_due_networks(*, again_in_s: float, count: int) -> list[bytes]: ...


@Script
def visit_by(*, network: str, in_s: float) -> object: ...


# Networks


@ConfirmedScript
def put_network(
    *,
    settings: str,
    for_scripts: bytes,
    rule: bytes,
    incarnation: str,
    edit: str,
    expected: bytes,
) -> tuple[int, int] | None:
    """`settings`, `for_scripts` and `rule` are the JSON of those fields in `lua/lib/meta.lua`.

    `incarnation` is a random id for a new network, and `edit` a token of `edits.py`. Unless it is
    empty, `expected` is the settings JSON that the network must have now.
    """


@ConfirmedScript
def delete_network() -> object: ...


@Script
def get_network() -> tuple[bytes, bytes, bytes, bytes]: ...


@Script
def get_figures() -> tuple[bytes, bytes | None]: ...


@Script
def get_revision() -> tuple[bytes, bytes, bytes]: ...


@Script
def mark_declared(*, digest: str) -> object: ...


@Script
def hold_edit(*, token: str, lease_s: float, may_take: bool) -> int:
    """Unless it `may_take` a free lock, the token must already hold it."""


@Script
def visit(*, created_at: str, compiling: Sequence[str], limits: bytes) -> bytes:
    """`created_at` is the time in RFC 3339, for a repeated plan.

    `compiling` has the algorithms that the planner cannot run yet.
    """


# Plans


@Script
def request_plan(*, is_fresh: bool) -> int: ...


@Script
def get_plan(*, known_tag: str) -> tuple[bytes, bytes | None] | None: ...


@Script
def get_last_plan() -> tuple[bytes, bytes | None] | None: ...


@Script
def get_history() -> list[bytes]: ...


# Runs


@Script
def begin_run(*, token: str, lease_s: float) -> tuple[bytes, int, BasisReply] | None: ...


@Script
def get_run_basis(*, settings: str) -> BasisReply: ...


@Script
def renew_run(*, token: str, lease_s: float) -> object: ...


@Script
def note_overrun(*, token: str, message: str) -> object: ...


@Script
def abandon_run(*, token: str, error: str, problem: bytes) -> object:
    """`error` may be empty. `problem` is its JSON if the settings are at fault, or else empty."""


@Script
def step(*, token: str, step: int) -> object: ...


@Script
def read_journal(*, token: str, step: int, position: int, count: int) -> list[bytes] | None: ...


@Script
def reuse_spare(*, token: str, step: int, parts: Sequence[Part]) -> int: ...


@Script
def stage(*, token: str, step: int, part: Part, values: Sequence[bytes]) -> object:
    """`values` are the arguments of the part's HSET, ZADD, SADD or RPUSH."""


@Script
def unstage(*, token: str, step: int, part: Part, fields: Sequence[bytes]) -> object: ...


@Script
def catch_up(*, token: str, step: int, limits: bytes) -> int: ...


@Script
def switch(
    *,
    token: str,
    step: int,
    plan: bytes,
    entry: bytes,
    next_number: int,
    is_settled: bool,
    limits: bytes,
) -> object:
    """`plan` and its history `entry` are JSON. `next_number` is that of the next new cluster."""


# Users and the change feed


@ConfirmedScript
def write(
    *,
    signal_rules: str,
    writer: str,
    serial: int,
    heads: bytes,
    users: Sequence[str],
    reports: Sequence[bytes],
    can_make_room: bool,
    limits: bytes,
) -> tuple[bytes, AssignmentsReply]:
    """Each user has one of the joined `heads`, and one report: see `Write` in `users.py`."""


@Script
def get_user(*, user: str) -> tuple[bytes, AssignmentsReply, bytes] | None: ...


@Script
def get_user_weights(*, user: str) -> tuple[bytes, bytes] | None: ...


@Script
def list_users(*, after: str, count: int) -> tuple[bytes, AssignmentsReply]:
    """`after` is a user's id, or empty for the first page."""


@Script
def sample_users(*, cursor: bytes, count: int) -> list[bytes]: ...


@Script
def get_changes(*, incarnation: str, after: str, limits: bytes) -> tuple[bytes, AssignmentsReply]:
    """An empty `incarnation` matches any.

    `after` is a stream id, "now" for the end, or empty for the oldest entry kept.
    """


@Script
def feed_moves(*, limits: bytes) -> int: ...


# Stations


@Script
def reserve_stations(*, upload: str, count: int, limits: bytes) -> object: ...


@ConfirmedScript
def put_stations(
    *,
    upload: str,
    stations: Sequence[bytes],
    records: Sequence[bytes],
    changes: Sequence[bytes],
    may_contradict: bool,
    edit: str,
    limits: bytes,
) -> tuple[int, list[bytes], list[bytes | None], list[bytes | None]]:
    """Each station has a record, and JSON of the changes to its fields, or empty for none.

    An `enabled` byte of "?", or no position, keeps the stored value. `edit`, a token of `edits.py`,
    is checked if the upload `may_contradict` a bundle.
    """


@ConfirmedScript
def delete_station(*, station: str, limits: bytes) -> int: ...


@Script
def reassign(*, limits: bytes) -> tuple[int, int]: ...


@Script
def get_station(*, station: str) -> tuple[bytes, bytes | None] | None: ...


@Script
def note_heard(*, ago_s: float, stations: Sequence[str]) -> object: ...


@Script
def begin_sweep(
    *, token: str, lease_s: float, needed: int, is_urgent: bool, limits: bytes
) -> tuple[bytes, int] | None:
    """`needed` is the room to make, or 0 to apply `station_ttl_s`.

    A sweep that `is_urgent` takes over from another, or ends the pause after one.
    """


@Script
def sweep(
    *,
    token: str,
    lease_s: float,
    cutoff: float,
    needed: int,
    stations: Sequence[bytes],
    heard: bytes,
    limits: bytes,
) -> int:
    """`heard` has a byte for each station: 1 if a stored report names it, else 0."""


@Script
def end_sweep(*, token: str, pause_s: float) -> object: ...
