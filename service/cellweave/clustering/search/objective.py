"""An objective on one network's reports, and the chains of annealing that search it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cellweave.clustering.hardware import in_threads
from cellweave.clustering.kernel import Flags, Floats, Ints
from cellweave.clustering.links import Links
from cellweave.clustering.options import Options
from cellweave.clustering.search.annealing import Best, Schedule, anneal
from cellweave.clustering.search.clusters import named_by_member
from cellweave.clustering.search.energy import Energy, Goal
from cellweave.clustering.search.graph import Layout
from cellweave.clustering.search.state import IDLE, Schema, State
from cellweave.clustering.solution import Assignment, Partition, Solution

THREADS = 2


class Found(NamedTuple):
    """A chain's best plan, with −1 for what is idle or outside the graph."""

    plan: Partition
    merit: float
    rounding: float


class Pace(NamedTuple):
    """When a live plan takes a step. Gains are relative, and for each user that the step changes.

    `python -m benchmarks.fit_pace` fits these.
    """

    price: float  # the least gain, at `stability` 1
    doubt: float  # a margin on the price for noise, which falls with the root of the epochs seen
    fitted: float  # what a step seems to gain on the very reports that it was fitted to
    heat: float  # the first temperature of the search for a step, in the objective's own scale
    clusters: int  # the most neighbouring clusters in a step


class Objective(ABC):
    """What to optimise. `dph` is DPH's plan for the same links and options, and has users."""

    schema: ClassVar[Schema]
    pace: ClassVar[Pace]
    # Whether a step's value depends only on the users near it. The graph then honours `only_users`.
    is_local: ClassVar[bool]
    # Whether a plan may be worse for a few epochs, on the way to one that is too far for one step.
    takes_detours: ClassVar[bool]

    def __init__(
        self,
        links: Links,
        dph: Solution,
        options: Options,
        assignment: Assignment | None,
        only_users: Ints | None = None,
    ) -> None:
        self.links, self.dph, self.options, self.assignment = links, dph, options, assignment
        self.cap, self.only_users = options.cap(links.cells), only_users

    def near(self, users: Ints) -> Self:
        """The same objective, with a graph of these users' reports alone."""
        return type(self)(self.links, self.dph, self.options, self.assignment, users)

    # Fresh plans.

    @staticmethod
    @abstractmethod
    def fresh_work(stations: int, links: int, is_max_num: bool) -> float:
        """The most that `fresh` costs at effort 1, in the units of `search_work`."""

    @abstractmethod
    def fresh(self) -> Solution:
        """The best plan found from DPH's, or else DPH's clusters."""

    @abstractmethod
    def finished(self, plan: Partition) -> Solution:
        """A valid plan, with its figures and warnings."""

    # The compiled search.

    @abstractmethod
    def _lay_out(self) -> Layout:
        """The graph to search."""

    @abstractmethod
    def _load(self, state: State, stations: Ints, users: Ints) -> None:
        """Fill an empty state with labels in the graph's numbering."""

    # Live plans.

    @abstractmethod
    def repaired(self, plan: Partition) -> Partition:
        """`plan`, made valid for these reports without a search."""

    @abstractmethod
    def live_search(self, plan: Solution) -> tuple[Energy, Goal]:
        """What steps from `plan` are valued by, and the limits that they keep."""

    @abstractmethod
    def step_temperatures(self) -> tuple[float, float]:
        """The first and the last, in the search for one step."""

    @property
    @abstractmethod
    def user_value(self) -> float:
        """The value of a relative gain of 1 for one user."""

    @abstractmethod
    def breaks_promise(self, plan: Solution) -> bool:
        """Whether `plan` misses something that every live plan has to keep."""

    @abstractmethod
    def describe(self, gain: float) -> str:
        """A relative gain of the whole network, in words."""

    def lag(self, plan: Solution) -> float:
        """How far `plan` is behind what the objective promises on average; negative if ahead."""
        return -np.inf

    def caution(self, plan: Partition) -> float:
        """A factor on the gain that steps from `plan` need, where it is noisier than usual."""
        return 1.0

    def urgency(self, state: State) -> Floats:
        """(graph's stations,): how often to seek steps around each, beside the others."""
        return np.ones(len(state.labels))

    def far_appeal(self, state: State) -> Floats | None:
        """(graph's stations,): the odds of each to join a step from afar, if steps need that."""
        return None

    @cached_property
    def layout(self) -> Layout:
        return self._lay_out()

    @cached_property
    def is_seen(self) -> Flags:
        """(stations,): whether each is in the graph."""
        return np.asarray(np.bincount(self.layout.stations, None, self.links.stations) > 0)

    def loaded(self, plan: Partition, seed: int) -> State:
        """A state that holds `plan`. Each cluster's label is its first station in the graph."""
        graph, stations, users = self.layout
        given = plan.stations[stations]
        labels = np.where(given >= 0, named_by_member(given), IDLE)
        renamed = np.full(max(plan.stations.max(), plan.users.max()) + 2, IDLE)
        renamed[given] = labels
        state = State.allocate(graph, self.schema, seed)
        self._load(state, labels, renamed[plan.users[users]])
        state.loaded[:], state.clusters["loaded_users"] = labels, state.clusters["users"]
        return state

    def _chain(
        self, start: Partition, energy: Energy, goal: Goal, schedule: Schedule, seed: int
    ) -> Found:
        """Anneal the whole network from `start`."""
        (graph, stations, users), state = self.layout, self.loaded(start, seed)
        best = Best(state.labels.copy(), state.users["label"].copy(), np.array([-np.inf, 0.0]))
        anneal(graph, energy, state, goal, schedule, best)
        plan = Partition(np.full(self.links.stations, IDLE), np.full(self.links.users, IDLE))
        plan.stations[stations], plan.users[users] = best.stations, best.users
        return Found(plan, *best.merit)

    def _chains(
        self, chain: Callable[[int, int], Found], work: float, work_a_link: int, most: int
    ) -> list[Found]:
        """Share `work` among independent runs of `chain(its work, its seed)`.

        A chain gains little past `work_a_link`, so a small network runs up to `most` of them. A
        large one can afford only one.
        """
        pairs = work // (work_a_link * len(self.layout.graph.by_user.value) * THREADS)
        count = int(np.clip(pairs * THREADS, 1, most))
        return in_threads(lambda seed: chain(int(work / count), seed), list(range(count)), THREADS)
