"""Encodes a plan for the `next_*` keys, in the layouts of `store/records.py`.

A switch keeps the plan that it replaces as the *spare*. That differs from the live plan only in the
fields that the journal has named since. So the next plan is staged on the spare, by writing those
fields and the ones that it changes itself.
"""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np
import orjson

from cellweave.clustering.kernel import Flags
from cellweave.planning.plan import Outcome
from cellweave.planning.stable import Matching
from cellweave.server.planner.memory import encode_memory
from cellweave.server.planner.reading import Reading
from cellweave.server.planner.silence import encode_audiences
from cellweave.server.planner.station_table import StationTable
from cellweave.server.planner.user_table import UserTable
from cellweave.server.store.journal import Difference, entries_for
from cellweave.server.store.records import (
    ADMISSION_KEY,
    DISABLED,
    IDLE,
    NOT_ADMITTED,
    SEPARATOR,
    SWITCHED_OFF,
    pack_assignment,
    pack_load,
)
from cellweave.server.store.runs import Run
from cellweave.server.store.scripts import Part

T = TypeVar("T")

_MOST_USERS = 0.5  # Past this share, writing every user is about as cheap as naming them.


class StagedPlan(NamedTuple):
    """What to write for a plan, and the network as it will be once that is live."""

    removed: dict[Part, list[bytes]]  # fields to delete, for each part that starts as the spare's
    written: dict[Part, list[bytes]]  # the arguments of `Run.stage`
    planned: Reading

    async def write(self, run: Run) -> None:
        """Stage the plan."""
        if await run.reuse_spare(self.removed):
            # A user's old place on the admission list can be found only from its old assignment.
            await run.unstage("assignments", self.written["assignments"][::2])
        for part, fields in self.removed.items():
            await run.unstage(part, fields)
        for part, arguments in self.written.items():
            await run.stage(part, arguments)


def encode_plan(reading: Reading, outcome: Outcome, spare: Difference | None) -> StagedPlan:
    """Encode `outcome`, the plan that was solved from `reading`.

    `spare` is how the spare differs from the live plan, if that is known. It must have been read
    last, so that it covers every change that `reading` has.
    """
    before = reading.users
    members = {
        cluster["id"].encode(): cluster["stations"]
        for cluster in (*outcome.clusters, *(outcome.standby_clusters or ()))
    }
    stations, users = _stations(reading, outcome, members), _assigned(before, outcome)
    audiences = encode_audiences(reading, replace(reading, stations=stations, users=users))
    stations = replace(stations, audiences=audiences)
    edits = reading.stations.states.items() ^ stations.states.items()
    reshaped = ({state for _, state in edits} | reading.stations.reshaped) - {IDLE}

    number_of = {cluster: number for number, cluster in enumerate(users.clusters)}
    renumbered = np.array([number_of.get(cluster, -1) for cluster in before.clusters], np.int64)
    is_moved = renumbered[before.current] != users.current
    differs = is_moved | (renumbered[before.planned] != users.current)
    differs |= before.admissions != users.admissions
    is_moved |= np.array([cluster in reshaped for cluster in users.clusters])[users.current]
    own = None
    if differs.sum() <= _MOST_USERS * len(differs):
        own = Difference(users.ids(differs), {station for station, _ in edits}, reshaped)

    removed: dict[Part, list[bytes]] = {}
    rewritten, states = np.ones(len(differs), np.bool_), stations.states
    if spare and own:
        at, is_here = users.find(spare.users)
        rewritten = differs
        rewritten[at[is_here]] = True
        removed = {"assignments": list(compress(spare.users, ~is_here)), "admissions": []}
        if not spare.any_station:
            states, removed["states"] = _among(states, spare.stations | own.stations)
            members, removed["members"] = _among(members, spare.clusters | own.clusters)
    written: dict[Part, list[bytes]] = {
        "states": _pairs(states),
        "members": _interleave(list(members), list(map(orjson.dumps, members.values()))),
        **_assignments(users, rewritten),
        "loads": _pairs(_loads(outcome.matching, outcome.ids)) if outcome.matching else [],
        "moved": users.ids(is_moved),
        "memory": _pairs(stations.memory),
        "audiences": _pairs(audiences),
        "journal": entries_for(own),
    }
    return StagedPlan(removed, written, replace(reading, stations=stations, users=users))


def _stations(reading: Reading, outcome: Outcome, members: dict[bytes, list[str]]) -> StationTable:
    """The stations, with the states and the memory of `outcome`, whose clusters are `members`."""
    states = dict.fromkeys(outcome.idle_stations, IDLE)
    states.update(dict.fromkeys(outcome.switched_off, SWITCHED_OFF))
    states.update(dict.fromkeys(reading.stations.disabled, DISABLED))
    states.update((name, cluster) for cluster, names in members.items() for name in names)
    return replace(
        reading.stations,
        states=dict(zip(map(str.encode, states), states.values(), strict=True)),
        reshaped=set(),
        memory=encode_memory(
            outcome.memory, reading.stations.ids, reading.cursor.token, outcome.algorithm
        ),
    )


def _assigned(users: UserTable, outcome: Outcome) -> UserTable:
    """The users, with the assignments of `outcome`."""
    numbers = np.zeros(max(outcome.ids, default=0) + 2, np.int64)  # The label −1 finds the last.
    numbers[list(outcome.ids)] = 1 + np.arange(len(outcome.ids))
    keys = np.zeros(len(users.names), ADMISSION_KEY)
    if matching := outcome.matching:
        admitted = matching.admitted
        keys["rank"][admitted] = matching.rank[admitted]
        keys["total"][admitted] = matching.total[admitted]
    assigned = numbers[outcome.user_labels]
    clusters = [b"", *map(str.encode, outcome.ids.values())]
    return replace(
        users, clusters=clusters, current=assigned, planned=assigned, admissions=keys.view("V16")
    )


def _assignments(users: UserTable, written: Flags) -> dict[Part, list[bytes]]:
    """The assignments of the flagged users, and their places on the admission list."""
    names, numbers = users.ids(written), users.current[written].tolist()
    packed = list(map(pack_assignment, users.clusters))
    assignments = list(map(packed.__getitem__, numbers))
    keys, members = users.admissions[written], []
    admitted = np.flatnonzero(keys != np.void(NOT_ADMITTED))
    for at, key in zip(admitted.tolist(), keys[admitted].tolist(), strict=True):
        assignments[at] += key
        members.append(users.clusters[numbers[at]] + SEPARATOR + key[:8] + names[at])
    return {
        "assignments": _interleave(names, assignments),
        "admissions": _interleave([b"0"] * len(members), members),
    }


def _loads(matching: Matching, ids: dict[int, str]) -> dict[bytes, bytes]:
    """Each cluster's load under a stable matching. `ids` maps labels to cluster ids."""
    labels = matching.labels[matching.admitted]
    totals = matching.total[matching.admitted][np.argsort(labels, kind="stable")].tolist()
    starts = [0, *np.cumsum(np.bincount(labels, None, len(matching.capacity))).tolist()]
    # A standby cluster gets no load, and so no limit until a plan has measured its capacity.
    return {
        ids[label].encode(): pack_load(
            matching.capacity[label], totals[starts[label] : starts[label + 1]]
        )
        for label in np.unique(matching.labels).tolist()
        if label >= 0
    }


def _among(values: dict[bytes, T], fields: set[bytes]) -> tuple[dict[bytes, T], list[bytes]]:
    """The values of these fields, and the fields that have none."""
    found = {field: values[field] for field in fields if field in values}
    return found, list(fields.difference(found))


def _pairs(fields: dict[bytes, bytes]) -> list[bytes]:
    return _interleave(list(fields), list(fields.values()))


def _interleave(fields: list[bytes], values: list[bytes]) -> list[bytes]:
    """`[field, value, field, value, ...]`, from two lists of equal length."""
    both = fields + values
    both[::2], both[1::2] = fields, values
    return both
