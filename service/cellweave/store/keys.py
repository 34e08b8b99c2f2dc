"""The names of all keys. docs/architecture.md says what each holds."""

from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

FORMAT_VERSION = 1

NETWORKS = b"cellweave:networks"
PLANNER = b"cellweave:planner"


class Keys(NamedTuple):
    """A network's keys. Every script is given all of them, and knows them as `K.<field>`."""

    meta: bytes
    stations: bytes
    users: bytes
    order: bytes
    seen: bytes
    gone: bytes
    gone_before: bytes
    receipts: bytes
    plan: bytes
    history: bytes
    dirty: bytes
    feed: bytes
    # What a plan installs comes twice: the side in force, and the one being staged.
    live_states: bytes
    live_members: bytes
    live_seats: bytes
    live_ledger: bytes
    live_loads: bytes
    live_moved: bytes
    live_reshaped: bytes
    next_states: bytes
    next_members: bytes
    next_seats: bytes
    next_ledger: bytes
    next_loads: bytes
    next_moved: bytes


@lru_cache(maxsize=4096)
def keys_of(network: str) -> Keys:
    """The keys of a network. Quoting keeps braces in its name out of the hash tag."""
    tag = quote(network, safe="")
    return Keys(*(f"cellweave:{{{tag}}}:{field}".encode() for field in Keys._fields))
