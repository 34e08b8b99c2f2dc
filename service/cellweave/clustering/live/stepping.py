"""A live plan under an objective: seek steps, confirm them, and take the best within a budget."""

import math
from dataclasses import replace

import numpy as np

from cellweave.clustering.hardware import in_threads
from cellweave.clustering.kernel import Flags, Ints
from cellweave.clustering.live.candidates import Candidates
from cellweave.clustering.live.changes import changed_share, sketch_of
from cellweave.clustering.live.memory import Memory
from cellweave.clustering.live.patch import patch_of
from cellweave.clustering.live.patience import MOST_LAG, Patience
from cellweave.clustering.live.seeking import covered_share, seeking_work, sought
from cellweave.clustering.live.steps import Steps
from cellweave.clustering.live.taking import after, take
from cellweave.clustering.live.target import Way
from cellweave.clustering.metrics import active_count
from cellweave.clustering.search.clusters import as_it_stands, regrouped
from cellweave.clustering.search.objective import THREADS, Objective
from cellweave.clustering.solution import Assignment, Partition, Solution, WarmStart

_ROUNDS = 4  # A plan that has to be mended is searched up to this often, each time with more lag.
PLANS_SCORED = 2 * _ROUNDS  # about how often an epoch goes over all links, at most
# Candidates are kept in this many layers, and in fewer where there would be more entries than this.
_LAYERS, _ENTRIES = 8, 20_000
_PATCH_SHARE = 0.4  # A larger patch, with its border, would be most of the network.
_QUIET_CHANGE = 0.3  # An epoch without reports works off the backlog as if this share had changed.
_WRITTEN_OFF = 0.2  # It forgets a smaller backlog, so that the plan settles.
_DETOUR_EPOCHS, _DETOUR_TRIES = 4, 3  # the longest detour, and how many are looked at in an epoch
_ON_A_DETOUR = "a larger step is being spread over a few epochs, and its gain comes with the last"


def stepping_work(stations: int, links: int) -> float:
    """The most that an epoch's steps cost at effort 1, in the units of `search_work`."""
    return _ROUNDS * seeking_work(stations, links)


class Stepper:
    """One epoch of one network. It brings `memory` up to date.

    `bound` is the most users whose stations may change, as `assignment` counts them.
    """

    def __init__(
        self,
        objective: Objective,
        start: WarmStart,
        memory: Memory,
        assignment: Assignment,
        bound: int | None,
    ) -> None:
        self._objective, self._links, self._memory = objective, objective.links, memory
        self._in_force, self._assignment, self._bound = start.plan, assignment, bound
        self._rng = np.random.default_rng(abs(start.epoch))
        sketch = sketch_of(self._links)
        self._changed = changed_share(self._links, sketch, memory.sketch)
        backlog = np.nan_to_num(memory.backlog) + self._changed + start.settings_changed
        if not self._changed.any():
            backlog[backlog < _WRITTEN_OFF] = 0
        memory.sketch, memory.backlog = sketch, np.minimum(backlog, 1) * self._links.heard
        memory.lag = 0.0 if math.isnan(memory.lag) else memory.lag
        self._forgone, self._is_waiting = "", False

    def next_plan(self) -> Solution | None:
        """The plan in force after this epoch's steps; None if they cannot keep its promises.

        Under a bound there is one round of steps, and the promises may have to wait.
        """
        objective, memory, is_bound = self._objective, self._memory, self._bound is not None
        labels = objective.repaired(self._in_force)
        if self._bound is not None and self._assignment.changed(labels) > self._bound:
            switch_off = objective.options.switch_off
            labels = as_it_stands(self._links, self._in_force.stations, switch_off)
        if onward := self._on_detour(labels):
            return onward
        plan, is_quiet = objective.finished(labels), not self._changed.any()
        lag = float(np.clip(memory.lag + objective.lag(plan), 0, MOST_LAG))
        if is_quiet:  # It would stay ahead by itself, or behind for good.
            lag = float(objective.lag(plan) > 0)

        def needs_mending() -> bool:
            return objective.breaks_promise(plan) or (lag == MOST_LAG and objective.lag(plan) > 0)

        for number in range(1 if is_bound else _ROUNDS):
            if needs_mending() and not (is_bound and is_quiet):
                memory.backlog = self._links.heard.astype(np.float64)
            elif number or not (memory.backlog.any() or self._has_candidate.any()):
                break
            stepped = self._round(labels, plan, lag + number, is_first=number == 0)
            if stepped is not labels:
                labels, plan = stepped, objective.finished(stepped)
        if not is_bound and needs_mending():
            return None
        if not is_quiet:
            memory.lag = float(np.clip(memory.lag + objective.lag(plan), 0, MOST_LAG))
        is_settled = not (memory.backlog.any() or self._is_waiting)
        return replace(plan, is_settled=is_settled, forgone=self._forgone)

    def _round(self, labels: Partition, plan: Solution, lag: float, is_first: bool) -> Partition:
        """Seek, value and take steps once. Returns `labels` itself if none is taken."""
        memory, terms = self._memory, self._terms(labels, lag)
        held = labels if self._bound is None else self._objective.repaired(labels)
        objective, work, is_open = self._focus(held, lag)
        stations = objective.layout.stations
        seeds = self._rng.integers(2**31, size=THREADS).tolist()
        state, *_ = states = in_threads(lambda seed: objective.loaded(held, seed), seeds)
        energy, goal = objective.live_search(plan)
        elsewhere = active_count(held.users) - int(state.totals[0]["active"])  # outside a patch
        search = energy, goal._replace(least=goal.least - elsewhere, most=goal.most - elsewhere)

        # At half the price, since later reports may show that a step is worth more.
        priced = energy, search[1]._replace(price=terms.price * objective.user_value / 2)
        where = memory.backlog[stations], is_open[stations]
        found, visited = sought(objective, states, priced, work, *where, terms.budget, self._rng)
        steps = Steps.unpacked(memory.candidates[stations]).from_plan(state.labels)
        steps = steps.then(found.from_plan(state.labels))
        pool = Candidates.valued(
            objective, search, state, labels, steps, self._changed, terms, is_first
        )

        stepped, is_taken = labels, pool.is_due
        if is_taken.any():
            due = np.flatnonzero(is_taken)
            chosen = pool.steps.taking(due), pool.values.mended[due] > 0
            way = self._assignment, self._most(labels, terms)
            stepped, is_taken[due] = take(objective, search, state, labels, *chosen, *way)
        self._forgone = self._described(pool, is_taken, terms)
        if objective.takes_detours and not is_taken.any():
            stepped = self._set_out(objective, labels, pool, terms)

        # An area that had much to search is looked at once more, and one that changed afresh.
        rows, is_changed = stations[visited], regrouped(labels.stations, stepped.stations)
        memory.backlog[rows] = 0.5 * (memory.backlog[rows] > 0.5)
        memory.backlog[is_open & ~objective.is_seen] = 0
        memory.backlog[is_changed & self._links.heard] = 1
        kept = self._remember(stations, pool.steps, pool.worth_keeping(is_taken))
        self._is_waiting = bool(pool.is_maturing[kept].any())
        return stepped

    def _terms(self, labels: Partition, lag: float) -> Patience:
        objective, users = self._objective, np.bincount(labels.users + 1)[1:]
        stability = objective.options.stability * objective.caution(labels)
        return Patience.of(objective.pace, stability, lag, users, self._bound)

    def _most(self, labels: Partition, terms: Patience) -> int:
        """The most users that the epoch may change. Only a bound counts those changed so far."""
        most = terms.budget + self._assignment.changed(labels)
        return most if self._bound is None else min(most, self._bound)

    @property
    def _has_candidate(self) -> Flags:
        return np.asarray(np.isfinite(self._memory.candidates).any(axis=1) & self._links.heard)

    def _focus(self, held: Partition, lag: float) -> tuple[Objective, float, Flags]:
        """The objective and the work for a round, and the stations where its steps may be. If those
        are a small part of the network, and the objective allows it, its graph has them alone."""
        links, memory, objective = self._links, self._memory, self._objective
        changed = self._changed if self._changed.any() else _QUIET_CHANGE
        changed = float(np.where(memory.backlog < 1, changed, 1)[links.heard].mean())
        stations, size = int(links.heard.sum()), links.matrix.nnz
        work = objective.options.effort * seeking_work(stations, size, changed + lag / MOST_LAG)
        if not objective.is_local or (share := covered_share(work, size)) > _PATCH_SHARE:
            return objective, work, np.ones(links.stations, np.bool_)
        wanted = math.ceil(share * stations)
        patch = patch_of(links, held, memory.backlog, wanted, self._has_candidate)
        return objective.near(patch.users), work, patch.stations

    def _remember(self, stations: Ints, steps: Steps, wanted: Ints) -> Ints:
        """Keep as many of the steps `wanted` as there is room for, and return which."""
        layers = int(np.clip(_ENTRIES // self._links.stations, 1, _LAYERS))
        steps = steps.taking(wanted)
        packed = steps.packed(len(stations), layers)
        self._memory.candidates = np.full((self._links.stations, packed.shape[1]), np.nan)
        self._memory.candidates[stations] = packed
        return wanted[steps.layers(len(stations), layers) >= 0]

    def _described(self, pool: Candidates, is_taken: Flags, terms: Patience) -> str:
        """What the bound holds back, in words."""
        gain, changed = pool.forgone(is_taken, self._links.stations)
        if terms.budget != self._bound or not changed:
            return ""
        users = self._links.users
        return (
            f"it forgoes at least {self._objective.describe(gain / users)}, "
            f"from steps that would change {min(changed / users, 1):.1%} of users"
        )

    def _way(self, labels: Partition, terms: Patience) -> Way:
        return Way(
            self._links, self._objective.options, self._assignment, self._most(labels, terms)
        )

    def _set_out(
        self, objective: Objective, labels: Partition, pool: Candidates, terms: Patience
    ) -> Partition:
        """The first part of a step that is worth a detour and can be done in parts, which becomes
        the target; or `labels`, if there is none."""
        for step in np.flatnonzero(pool.is_worth_a_detour)[:_DETOUR_TRIES]:
            way = self._way(labels, terms)
            target = after(objective, labels.stations, pool.steps.taking(np.array([step])))
            if way.arrives(labels, target, _DETOUR_EPOCHS) and (
                first := way.next_plan(labels, target)
            ):
                self._memory.target, self._forgone = target.astype(np.float64), _ON_A_DETOUR
                return first
        return labels

    def _on_detour(self, labels: Partition) -> Solution | None:
        """The next part of the detour under way; None if there is none, or it has ended."""
        memory, objective = self._memory, self._objective
        if objective.takes_detours and not np.isnan(memory.target).all():
            onward = self._way(labels, self._terms(labels, 0)).resumed(labels, memory.target)
            if onward and not objective.breaks_promise(plan := objective.finished(onward)):
                memory.backlog[regrouped(labels.stations, onward.stations) & self._links.heard] = 1
                return replace(plan, is_settled=False, forgone=_ON_A_DETOUR)
        memory.target[:] = np.nan
        return None
