"""The kernels that find steps and value them. A step's cost does not grow with the network."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints, inner_kernel, lean_kernel
from cellweave.clustering.search.annealing import Best, Schedule, anneal, merit
from cellweave.clustering.search.energy import Energy, Goal, miscount
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.moves import add_move, partner, uniform
from cellweave.clustering.search.state import State, begin

_DRAWS = 12  # of a neighbour, for each cluster wanted in a neighbourhood
_WEAK_SHARE = 0.1  # See `partner`.


class Neighbourhoods(NamedTuple):
    """Where to seek steps. Arrays are (neighbourhoods,), but for the last."""

    centre: Ints  # a station, whose cluster is the first
    far: Ints  # a station anywhere, whose cluster is the second; or −1
    clusters: Ints  # how many neighbouring clusters join those
    users: Ints  # the most users in all
    is_open: Flags  # (stations,): whether each one's cluster may be in any


class Values(NamedTuple):
    """What each step would do. Arrays are (steps,)."""

    gain: Floats  # in the objective's units; −∞ if the plan would not be valid
    changed: Ints  # the users whose stations it changes
    mended: Ints  # how much nearer to its range it takes the count
    is_allowed: Flags  # whether it takes the plan no further from any guarantee

    @classmethod
    def empty(cls, steps: int) -> "Values":
        changed, mended = np.zeros((2, steps), np.int64)
        return cls(np.zeros(steps), changed, mended, np.zeros(steps, np.bool_))


@lean_kernel
def seek_steps(
    graph: Graph,
    energy: Energy,
    state: State,
    goal: Goal,
    schedule: Schedule,
    places: Neighbourhoods,
    best: Best,
    entries: Ints,
) -> int:
    """Anneal each neighbourhood alone, and put its stations back afterwards.

    `schedule.work` is for each link of a neighbourhood's stations. Writes the best plan of each to
    `entries` (any, 3), as its number, a station and a label, and returns the number of entries.
    """
    counters, size = state.counters[0], 0
    for place in range(len(places.centre)):
        _gather(graph, state, places, place)
        links = 0
        for at in range(counters.scope):
            station = state.scope[at]
            links += graph.by_station.start[station + 1] - graph.by_station.start[station]
            best.stations[at] = state.labels[station]
        if counters.scope == 0 or size + counters.scope > len(entries):
            continue
        best.merit[0] = merit(energy, state, goal)
        scaled = Schedule(schedule.work * links, schedule.hottest, schedule.coldest)
        anneal(graph, energy, state, goal, scaled, best)
        counters.moves = 0
        for at in range(counters.scope):
            station = state.scope[at]
            entries[size, 0], entries[size, 1], entries[size, 2] = place, station, best.stations[at]
            size += 1
            if state.labels[station] != state.loaded[station]:
                add_move(state, station, state.loaded[station])
        _apply(graph, energy, state)
        begin(state)
    return size


@lean_kernel
def try_steps(
    graph: Graph,
    energy: Energy,
    state: State,
    goal: Goal,
    start: Ints,
    stations: Ints,
    labels: Ints,
    values: Values,
    budget: int,
) -> None:
    """Value each step, given as in `Steps`, into `values`.

    With a `budget` of users that is not negative, the steps are also taken in turn, as far as they
    fit it, do not overlap, and still reach the `gain` and `mended` that `values` holds at first.
    `is_allowed` then says which were taken.
    """
    counters, now, before = state.counters[0], state.totals[0], state.totals[1]
    for step in range(len(start) - 1):
        counters.moves, is_free = 0, True
        for entry in range(start[step], start[step + 1]):
            is_free &= state.stations[stations[entry]].is_free != 0
            if state.labels[stations[entry]] != labels[entry]:
                add_move(state, stations[entry], labels[entry])
        if not is_free:
            continue
        value, shortfall = energy.worth(state), energy.shortfall(state)
        is_valid, keeps_shape = _apply(graph, energy, state)
        gain = energy.worth(state) - value if is_valid else -np.inf
        mended = miscount(goal, before) - miscount(goal, now)
        changed = now.changed - before.changed + _drawn_in(state)
        is_allowed = mended > 0 or (mended == 0 and energy.shortfall(state) <= shortfall)
        is_allowed &= is_valid and keeps_shape
        if budget >= 0:
            is_allowed &= gain >= values.gain[step] and mended >= values.mended[step]
            is_allowed &= changed <= budget
        values.gain[step], values.changed[step] = gain, changed
        values.mended[step], values.is_allowed[step] = mended, is_allowed
        if budget >= 0 and is_allowed:
            budget -= changed
            for entry in range(start[step], start[step + 1]):
                state.stations[stations[entry]].is_free = False
            begin(state)
        else:
            energy.roll_back(state)


@lean_kernel
def _apply(graph: Graph, energy: Energy, state: State) -> tuple[bool, bool]:
    """Carry out the trial. Returns whether the plan is valid, and whether it keeps its shape."""
    return energy.apply(graph, state) > -np.inf, energy.keeps_shape(graph, state)


@inner_kernel
def _drawn_in(state: State) -> int:
    """The users whom the trial takes from clusters that it does not change."""
    count = 0
    for at in range(state.counters[0].users):
        was = state.saved_users[at].label
        if state.clusters[was].edits == 0:
            count += state.users[state.user_log[at]].label != was
    return count


@inner_kernel
def _gather(graph: Graph, state: State, places: Neighbourhoods, place: int) -> None:
    """Make a neighbourhood the scope. The longer its border with a cluster, the likelier that is
    to join it."""
    counters = state.counters[0]
    for at in range(counters.scope):
        state.stations[state.scope[at]].is_free = False
    counters.scope = 0
    room = places.users[place] - _add_cluster(state, places.centre[place], places.users[place])
    if counters.scope == 0:
        return
    if places.far[place] >= 0:
        first = counters.scope
        room -= _add_cluster(state, places.far[place], room)
        far_end = counters.scope
    else:
        first = far_end = 0
    joined = 0
    for _ in range(_DRAWS * places.clusters[place]):
        size, at = counters.scope, int(uniform(state) * counters.scope)
        if joined < places.clusters[place] and not first <= at < far_end:
            station = partner(graph, state, state.scope[at], _WEAK_SHARE)
            room -= _add_cluster(state, station, room) if places.is_open[station] else 0
            joined += counters.scope > size


@inner_kernel
def _add_cluster(state: State, station: int, room: int) -> int:
    """Add a station's cluster to the scope, or itself if it is idle, unless that has more users
    than `room`. Returns the users added."""
    counters, cluster = state.counters[0], state.clusters[state.labels[station]]
    if state.stations[station].is_free or cluster.users > room:
        return 0
    member = station if cluster.size == 0 else cluster.first
    while member >= 0:
        state.scope[counters.scope], state.stations[member].is_free = member, True
        counters.scope += 1
        member = -1 if cluster.size == 0 else state.stations[member].next
    return int(cluster.users)
