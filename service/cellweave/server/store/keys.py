"""The names of all keys. docs/architecture.md says what each holds."""

from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

FORMAT_VERSION = 1

NETWORKS = b"cellweave:networks"
PLANNER = b"cellweave:planner"


class Keys(NamedTuple):
    """A network's keys. Its scripts get all of them as KEYS, and name them `K.<field>`."""

    meta: bytes
    stations: bytes
    users: bytes
    order: bytes
    seen: bytes
    tombstones: bytes
    old_tombstones: bytes
    idempotency: bytes
    plan: bytes
    history: bytes
    dirty: bytes
    feed: bytes
    # The live plan, then the staged plan, which a switch renames over it.
    live_states: bytes  # hash: station -> its cluster, or another state of `records.py`
    live_members: bytes  # hash: cluster -> its stations, as JSON
    live_assignments: bytes  # hash: user -> assignment
    live_admissions: bytes  # sorted set: see `lua/lib/admissions.lua`
    live_loads: bytes  # hash: cluster -> load
    live_moved: bytes  # set: users whose `moved` event is not yet in the feed
    live_reshaped: bytes  # set: clusters with a station toggled or removed since the plan
    next_states: bytes
    next_members: bytes
    next_assignments: bytes
    next_admissions: bytes
    next_loads: bytes
    next_moved: bytes
    # hash: the algorithm's notes for its next plan; see `planner/memory.py`
    live_memory: bytes
    next_memory: bytes
    next_reshaped: bytes
    toggled: bytes  # set: stations enabled, disabled or removed during the run under way
    last_heard: bytes  # hash: station -> when a report last named it
    self_registered: bytes  # sorted set: stations never put, by when last known to be heard
    heard_in_sweep: bytes  # set: stations reported during the sweep under way
    station_fields: bytes  # hash: station -> JSON of its `STATION_FIELDS`
    constraints: bytes  # hash: station -> JSON of the first three alone, which planners read
    carriers: bytes  # hash: station -> its carrier, as text
    contexts: bytes  # hash: user -> JSON; see `lua/lib/contexts.lua`
    journal: bytes  # list: what has changed; see `journal.py`
    # The spare: the plan that the last switch replaced, for the next run to stage on.
    spare_states: bytes
    spare_members: bytes
    spare_assignments: bytes
    spare_admissions: bytes
    # set: reshaped clusters whose users are yet to be reassigned; see `reassigning.py`
    live_to_reassign: bytes
    next_to_reassign: bytes
    # hash: how many users are expected to hear each station; see `planner/silence.py`
    live_audiences: bytes
    next_audiences: bytes


# A key's name ends in its field's name, except for these, which format 1 stores under older words.
_STORED_AS = {
    "tombstones": "gone",
    "old_tombstones": "gone_before",
    "idempotency": "receipts",
    "live_assignments": "live_seats",
    "live_admissions": "live_ledger",
    "next_assignments": "next_seats",
    "next_admissions": "next_ledger",
}


@lru_cache(maxsize=4096)
def keys_of(network: str) -> Keys:
    """The keys of a network. Percent-encoding keeps braces in its name out of the hash tag."""
    tag = quote(network, safe="")
    names = (_STORED_AS.get(field, field) for field in Keys._fields)
    return Keys(*(f"cellweave:{{{tag}}}:{name}".encode() for name in names))
