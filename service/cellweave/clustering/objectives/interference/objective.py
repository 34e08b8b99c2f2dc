"""`refined`: the least sum-interference that holds DPH's count, mean rate and edge SINR."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cellweave.clustering.finishing import finish
from cellweave.clustering.kernel import Floats, Ints
from cellweave.clustering.max_num import bound_warnings
from cellweave.clustering.metrics import EDGE_PERCENTILE
from cellweave.clustering.objectives.interference.energy import InterferenceEnergy
from cellweave.clustering.objectives.interference.figures import load
from cellweave.clustering.objectives.interference.moves import link_rates
from cellweave.clustering.objectives.interference.records import SCHEMA
from cellweave.clustering.objectives.interference.repair import repaired
from cellweave.clustering.search.annealing import Schedule
from cellweave.clustering.search.clusters import connected_parts, regrouped, with_lone
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.graph import Layout, lay_out
from cellweave.clustering.search.objective import Found, Objective, Pace
from cellweave.clustering.search.state import State
from cellweave.clustering.search.work import search_work
from cellweave.clustering.solution import Partition, Solution

_EDGE_TOLERANCE_DB = 0.1
_RATE_ROUNDING = 1e-11
_MAX_NUM_ROUNDS, _MAX_NUM_SHARE = 4, 0.5  # further searches, and the share of the work of each
_CHAIN_WORK_A_LINK, _MOST_CHAINS = 2000, 64
_HOTTEST, _COLDEST = (0.1, 1.2), 0.015
_COOL_CHAIN = 0.35  # Every other chain runs this much cooler, which suits dense measurements.
# What a live plan pays, in ln(sum-interference), for a nat a user by which it misses DPH's rate.
_SHORTFALL_PRICE = 10.0
_LIVE_AIM = 0.93  # of DPH's sum-interference on average, times `stability`^0.25
_DISCONNECTED = "Switching off disconnects a cluster, and no connected plan as good was found."


class Interference(Objective):
    """Users sit on their best cluster. A cluster without users is idle."""

    schema, is_local, takes_detours = SCHEMA, False, False
    pace = Pace(price=2.0, doubt=2.0, fitted=0.0, heat=0.36, clusters=4)

    @staticmethod
    def fresh_work(stations: int, links: int, is_max_num: bool) -> float:
        further = is_max_num * _MAX_NUM_ROUNDS * search_work(stations, links, _MAX_NUM_SHARE)
        return search_work(stations, links) + further

    def fresh(self) -> Solution:
        """Under Max-Num, it goes on to add clusters while the guarantees still hold."""
        plan = dph = self.dph
        bound = self.options.max_interference
        if dph.sum_interference > 0:
            plan = self._searched(dph, self._counts, 1.0) or dph
        if bound is not None and dph.sum_interference > 0:
            step = -(-plan.cluster_count // 10)
            for _ in range(_MAX_NUM_ROUNDS):
                count = plan.cluster_count + step
                more = self._searched(plan, range(count, count + 1), _MAX_NUM_SHARE)
                if more and more.sum_interference <= bound:
                    plan = more
                elif (step := step // 2) == 0:
                    break
        if plan is dph and self.options.switch_off:
            parts = connected_parts(self.links.by_user, dph.station_labels)
            if regrouped(dph.station_labels, parts).any():
                return replace(dph, warnings=(*dph.warnings, _DISCONNECTED))
        return plan

    def finished(self, plan: Partition) -> Solution:
        """The search has already chosen the idle stations, so none is switched off afterwards."""
        links, dph, options = self.links, self.dph, self.options
        idle = links.heard & (plan.stations < 0)
        groups = plan.stations if options.switch_off else with_lone(plan.stations, idle)
        solution = finish(links, Partition(groups, plan.users), replace(options, switch_off=False))
        warnings, active = solution.warnings, solution.cluster_count
        if options.max_interference is not None:
            warnings += bound_warnings(solution, options.max_interference)
        elif active == dph.cluster_count:
            warnings = dph.warnings
        elif active != (count := options.count(links.heard_cells)):
            reason = f"DPH reached {dph.cluster_count}, and the search starts from its count"
            if active not in self._counts:
                reason = "max_change_share holds back the steps that would mend that"
            warnings += (f"{active} clusters are active, not {count}: {reason}.",)
        return replace(solution, warnings=warnings, switched_off=idle & options.switch_off)

    def repaired(self, plan: Partition) -> Partition:
        return repaired(self.links, plan, self.options.switch_off)

    def live_search(self, plan: Solution) -> tuple[Energy, Goal]:
        """Under Max-Num a plan keeps its count while the bound holds, and else may lose clusters
        down to DPH's count."""
        least, most = self._counts[0], self._counts[-1]
        if self.options.max_interference is not None:
            most = max(most, plan.cluster_count)
            least = least if self._passes_bound(plan) else most
        return self._energy(self._counts, _SHORTFALL_PRICE), Goal(self.cap, least, most)

    def step_temperatures(self) -> tuple[float, float]:
        return self.pace.heat, _COLDEST

    @property
    def user_value(self) -> float:
        return self._counts[0] / int(self.links.hearing.sum())

    def breaks_promise(self, plan: Solution) -> bool:
        if self.options.max_interference is not None:
            return plan.cluster_count < self._counts[0] or self._passes_bound(plan)
        return plan.cluster_count not in self._counts

    def describe(self, gain: float) -> str:
        return f"{-math.expm1(-gain):.1%} less sum-interference, or its worth in rate"

    def lag(self, plan: Solution) -> float:
        if self.options.max_interference is not None:
            return -math.inf  # The bound is the promise, and DPH's plan may have fewer clusters.
        ratio = plan.sum_interference / (self.dph.sum_interference + 1e-9)
        return float(ratio / self.options.stability**0.25 - _LIVE_AIM)

    def urgency(self, state: State) -> Floats:
        """The worst clusters come first, and idle stations unless some may stay so."""
        ratio = state.clusters["ratio"][state.labels]
        usual = float(ratio.mean()) + 1e-12
        is_wasted = (state.labels < 0) & (state.totals[0]["idle"] > self._idle)
        return np.asarray(ratio / usual + 0.2 + 4 * is_wasted)

    def far_appeal(self, state: State) -> Floats:
        """Most gain comes from one trade. A cluster that has lost its loud user is shared out
        among its neighbours, and a station that has gained one founds a cluster elsewhere."""
        graph, labels = self.layout.graph, state.labels
        clusters, star = (
            state.clusters[labels],
            np.repeat(np.arange(len(labels)), np.diff(graph.edge_start)),
        )
        is_inside = labels[graph.edges["other"]] == labels[star]
        rest = (
            clusters["inner"]
            - graph.own
            - np.bincount(star, graph.edges["weight"] * is_inside, len(labels))
        )
        can_leave = (graph.own > 0) & (rest > 1e-9 * clusters["inner"]) & (clusters["size"] > 1)
        with np.errstate(all="ignore"):  # About the rise in sum-interference if each star left.
            ratios = graph.volume / graph.own + (clusters["volume"] - graph.volume) / rest - 4
            cost = np.maximum(ratios - clusters["ratio"], 0) / (clusters["ratio"].mean() + 1e-12)
            return np.where(can_leave, (cost + 0.2) ** -2.0, 0)

    @cached_property
    def _counts(self) -> range:
        """The allowed numbers of active clusters: from DPH's to the one that was asked for."""
        wanted = reached = self.dph.cluster_count
        if self.options.max_interference is None:
            wanted = self.options.count(self.links.heard_cells)
        return range(min(wanted, reached), max(wanted, reached) + 1)

    @cached_property
    def _idle(self) -> int:
        return int((self.dph.station_labels[self.links.heard] < 0).sum())

    def _passes_bound(self, plan: Solution) -> bool:
        bound = max(self.options.max_interference or 0, self.dph.sum_interference)
        return plan.sum_interference > bound

    def _searched(self, start: Solution, counts: range, share: float) -> Solution | None:
        """The best plan found from `start` that keeps every guarantee against DPH's, if any."""
        links, dph = self.links, self.dph
        labels = Partition(start.station_labels, start.user_labels)
        if self.options.switch_off:
            labels = self.repaired(labels)
        energy, goal = self._energy(counts, math.inf), Goal(self.cap, counts[0], counts[-1])

        def chain(work: int, seed: int) -> Found:
            # A short chain has no time to mend what a high temperature breaks.
            hottest = float(np.clip(work / links.matrix.nnz / 1000, *_HOTTEST))
            schedule = Schedule(work, hottest * (_COOL_CHAIN if seed % 2 else 1), _COLDEST)
            return self._chain(labels, energy, goal, schedule, seed)

        work = self.options.effort * search_work(int(links.heard.sum()), links.matrix.nnz, share)
        found = self._chains(chain, work, _CHAIN_WORK_A_LINK, _MOST_CHAINS)
        highest = max(each.merit for each in found)
        best = next(each for each in found if each.merit + each.rounding >= highest)
        if highest == -math.inf:
            return None
        # The search's figures are running sums, so the guarantees are checked afresh.
        plan = self.finished(best.plan)
        holds = (
            plan.cluster_count in counts
            and plan.sum_interference <= dph.sum_interference
            and plan.mean_rate >= dph.mean_rate - 2 * _RATE_ROUNDING
            and plan.edge_sinr_db >= dph.edge_sinr_db - _EDGE_TOLERANCE_DB
        )
        is_new = not np.array_equal(plan.station_labels, dph.station_labels)
        return plan if holds and is_new else None

    def _energy(self, counts: range, shortfall_price: float) -> InterferenceEnergy:
        users = int(self.links.hearing.sum())
        return InterferenceEnergy(
            clusters=float(counts[0]),
            idle=self._idle,
            rate=(self.dph.mean_rate - _RATE_ROUNDING) * math.log(2) * users,
            edge_rank=EDGE_PERCENTILE / 100 * (users - 1),
            shortfall_price=shortfall_price,
        )

    def _lay_out(self) -> Layout:
        noise = self.links.noise(self.options.noise_floor)
        return lay_out(self.links, link_rates(self.links.by_user, noise))

    def _load(self, state: State, stations: Ints, users: Ints) -> None:
        edge_db = self.dph.edge_sinr_db - _EDGE_TOLERANCE_DB + 1e-7
        state.counters["noise"] = self.links.noise(self.options.noise_floor)
        state.counters["edge_sinr"] = 10 ** (edge_db / 10)
        state.counters["wakes"] = not self.options.switch_off
        load(self.layout.graph, state, stations, users)
