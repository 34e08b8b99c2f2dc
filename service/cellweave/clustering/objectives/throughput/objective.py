"""`throughput`: the largest Σ ln(rate × share of slots) under the cap, at any count."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from cellweave.clustering.finishing import count_warnings, finish
from cellweave.clustering.kernel import Ints
from cellweave.clustering.metrics import active_count
from cellweave.clustering.objectives.throughput.energy import ThroughputEnergy
from cellweave.clustering.objectives.throughput.evidence import trusted_links
from cellweave.clustering.objectives.throughput.model import (
    UNSERVED_COST,
    Model,
    fit_model,
    link_rates,
    log_rates,
    log_shares,
)
from cellweave.clustering.objectives.throughput.updates import SCHEMA, load
from cellweave.clustering.search.annealing import Schedule
from cellweave.clustering.search.clusters import as_it_stands, connected_parts
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.graph import Layout, lay_out
from cellweave.clustering.search.objective import Found, Objective, Pace
from cellweave.clustering.search.state import State
from cellweave.clustering.search.work import search_work
from cellweave.clustering.solution import Partition, Solution

# A unit of work takes longer here than under `refined`, so a search does this share of them.
_WORK_SCALE, _FRESH_SHARE = 0.55, 0.9
_CHAIN_WORK_A_LINK, _MOST_CHAINS = 4000, 8
# First and last temperatures, as shares of what the mean station has at stake.
_STARS_HEAT, _EXACT_HEAT = (0.7, 0.03), (0.18, 0.004)
# A chain with less work a link than this is *short*: it runs cooler, and more on the stars.
_SHORT_WORK_A_LINK = 300
# Clusters are planned for this share of `max_users`, so that a few more users still find room.
_QUOTA_SHARE = 0.9
# Noise takes single users across borders, and at a full cluster each is worth `UNSERVED_COST`. If
# all users are in such clusters, a step needs this many times more gain.
_FULL_CAUTION = 6


class Throughput(Objective):
    """Users sit on their best cluster. No station that is heard is ever left without a cluster."""

    schema, is_local, takes_detours = SCHEMA, True, True
    pace = Pace(price=0.016, doubt=0.035, fitted=0.01, heat=0.1, clusters=4)

    @staticmethod
    def fresh_work(stations: int, links: int, is_max_num: bool) -> float:
        return search_work(stations, links, _FRESH_SHARE)

    def fresh(self) -> Solution:
        """Of the plans no worse than DPH's, the best of those nearest to the least count."""
        links = len(self.layout.graph.by_user.value)
        work = self.options.effort * self.fresh_work(int(self.links.heard.sum()), links, False)
        best = dph = Partition(self.dph.station_groups, self.dph.user_labels)
        highest = floor = self._value(dph)
        rounding, least = 1e-10 * self.links.users, self.options.clusters or 0
        chains = self._chains(
            self._two_passes, _WORK_SCALE * work, _CHAIN_WORK_A_LINK, _MOST_CHAINS
        )
        for found in chains:
            plan = self.repaired(found.plan)
            value = self._value(plan)
            nearer = min(active_count(plan.users), least) - min(active_count(best.users), least)
            is_better = value > highest + rounding if nearer == 0 else value >= floor - rounding
            if nearer >= 0 and is_better and not self._turns_away_more(plan):
                best, highest = plan, value
        return self.finished(best)

    def finished(self, plan: Partition) -> Solution:
        solution = finish(self.links, plan, self.options)
        return replace(solution, warnings=(*solution.warnings, *self._count_warnings(solution)))

    def repaired(self, plan: Partition) -> Partition:
        return as_it_stands(self.links, plan.stations)

    def live_search(self, plan: Solution) -> tuple[Energy, Goal]:
        return ThroughputEnergy(self._graph_model, True), self._goal(self.dph.cluster_count)

    def step_temperatures(self) -> tuple[float, float]:
        return self.pace.heat * self._stake, _EXACT_HEAT[1] * self._stake

    @property
    def user_value(self) -> float:
        return 1.0

    def breaks_promise(self, plan: Solution) -> bool:
        too_few = plan.cluster_count < self._goal(self.dph.cluster_count).least
        return too_few or self._turns_away_more(Partition(plan.station_groups, plan.user_labels))

    def caution(self, plan: Partition) -> float:
        users = np.bincount(plan.users + 1)[1:]
        return float(1 + _FULL_CAUTION * users[users > self._quota].sum() / users.sum())

    def describe(self, gain: float) -> str:
        return f"{math.expm1(gain):.1%} more throughput for the typical user"

    @cached_property
    def _model(self) -> Model:
        return fit_model(self.links, self.links.noise(self.options.noise_floor))

    @cached_property
    def _graph_model(self) -> Model:
        (_, stations, users), (gain, power, noise) = self.layout, self._model
        return Model(gain[stations], power[stations], noise[users])

    @cached_property
    def _stake(self) -> float:
        """The rate that the mean station has at stake, which sets the temperatures."""
        return max(float(self.layout.graph.edges["rate"].sum()) / len(self.layout.stations), 0.1)

    @cached_property
    def _quota(self) -> float:
        """The users that a cluster is planned to hold at most."""
        quota = self.assignment.quota if self.assignment else None
        return math.ceil(_QUOTA_SHARE * quota) if quota else self.links.users

    @cached_property
    def _dph_unserved(self) -> int:
        return self._unserved(Partition(self.dph.station_groups, self.dph.user_labels))

    def _unserved(self, plan: Partition) -> int:
        return self.assignment.unserved(plan) if self.assignment and self.assignment.quota else 0

    def _turns_away_more(self, plan: Partition) -> bool:
        """Whether `max_users` leaves more users unserved than under DPH's plan."""
        return self._unserved(plan) > self._dph_unserved

    def _goal(self, reachable: int) -> Goal:
        return Goal(self.cap, min(self.options.clusters or 0, reachable), self.links.stations)

    def _value(self, plan: Partition) -> float:
        """The objective on all links, in nats, worked out afresh."""
        log_rate, anchor = log_rates(self.links, self._model, plan)
        excess = np.maximum(np.bincount(plan.users + 1)[1:] - self._quota, 0).sum()
        utilities = log_rate + log_shares(self.links, plan.stations, anchor)
        return float(utilities.sum() - UNSERVED_COST * excess)

    def _two_passes(self, work: int, seed: int) -> Found:
        """A pass on the stars, whose moves are cheap, finds the shapes; an exact one trims them."""
        graph, stations, _ = self.layout
        is_short = work < _SHORT_WORK_A_LINK * len(graph.by_user.value)
        on_stars, cooler = (0.7, 0.35) if is_short else (0.2, 1.0)
        plan = Partition(self.dph.station_groups, self.dph.user_labels)
        for is_exact, share, (hottest, coldest) in (
            (False, on_stars, _STARS_HEAT),
            (True, 1 - on_stars, _EXACT_HEAT),
        ):
            energy = ThroughputEnergy(self._graph_model, is_exact)
            heat = hottest * cooler * self._stake, coldest * self._stake
            schedule = Schedule(int(work * share), *heat)
            found = self._chain(plan, energy, self._goal(self.links.stations), schedule, seed)
            plan = found.plan
        plan.stations[stations] = connected_parts(graph.by_user, plan.stations[stations])
        return found

    def _count_warnings(self, plan: Solution) -> Iterator[str]:
        links, dph, asked = self.links, self.dph, self.options.clusters
        if asked is None:
            return
        active = plan.cluster_count
        if active == dph.cluster_count:
            yield from count_warnings(links, dph, asked, links.heard_cells, self.options)
        elif active < asked:
            reason = "no plan with more was as good as DPH's"
            yield f"{active} clusters are active, not {asked}: {reason}."
        elif active > asked:
            reason = f"for throughput, clusters {asked} is a least count"
            yield f"{active} clusters are active: {reason}."
        largest, usual = (
            int(np.bincount(each.station_labels + 1, links.limits.size)[1:].max())
            for each in (plan, dph)
        )
        if self.options.max_stations is None and largest > usual:
            yield f"With no cap, a cluster grew to {largest} stations: set max_stations."

    def _lay_out(self) -> Layout:
        links, model, users = self.links, self._model, self.only_users
        if users is not None:
            links, model = links.of_users(users), model._replace(noise=model.noise[users])
        trusted = trusted_links(links, self.links, self.cap)
        layout = lay_out(trusted, link_rates(trusted.by_user, model))
        return layout if users is None else layout._replace(users=users[layout.users])

    def _load(self, state: State, stations: Ints, users: Ints) -> None:
        state.counters["quota"] = self._quota
        load(self.layout.graph, self._graph_model, state, stations)
