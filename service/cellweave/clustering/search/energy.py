"""What the annealer asks of an objective, in compiled code.

An `Energy` is a named tuple of an objective's data, with these methods. Numba compiles a kernel
once for each class of tuple that it is given, and inlines that class's methods. A method hides any
field of its name in every named tuple, so none is called `value`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, Protocol

from numba import types
from numba.extending import overload_method

from cellweave.clustering.kernel import inner_kernel
from cellweave.clustering.search.graph import Graph
from cellweave.clustering.search.state import State


class Goal(NamedTuple):
    """The limits of a search under any objective, and its price on change."""

    cap: int  # stations in a cluster
    least: int  # active clusters
    most: int
    price: float = 0.0  # in units of value, for each user of a cluster that changes


class Energy(Protocol):
    """An objective's value, and the gain of a trial. Higher is better, and units are its own."""

    def worth(self, state: State) -> float:
        """The value of the plan, after any penalty for a `shortfall`."""

    def rounding(self, state: State) -> float:
        """The difference within which two values count as equal."""

    def shortfall(self, state: State) -> float:
        """How far the plan misses the objective's own guarantees; 0 if it keeps them."""

    def begin_stage(self, state: State, progress: float) -> None:
        """Adjust any penalties for the next temperature. `progress` runs from 0 to 1."""

    def tries(self, state: State, station: int) -> int:
        """The number of trials that start at `station` in its turn."""

    def propose(self, graph: Graph, state: State, goal: Goal, station: int) -> bool:
        """Draw a random trial into `state.moves`; false if it came to nothing."""

    def is_hopeless(self, graph: Graph, state: State, threshold: float) -> bool:
        """Whether a cheap estimate says that the trial will not gain `threshold`."""

    def apply(self, graph: Graph, state: State) -> float:
        """Carry out the trial, and return its gain; −∞ if the plan is no longer valid."""

    def keeps_shape(self, graph: Graph, state: State) -> bool:
        """A last and costly check of an applied trial, before it is committed."""

    def roll_back(self, state: State) -> None:
        """Undo an applied trial."""


@inner_kernel
def miscount(goal: Goal, totals: Any) -> int:
    """How far the number of active clusters in `totals` is out of range."""
    return int(max(goal.least - totals.active, totals.active - goal.most, 0))


def _let_kernels_call(method: Callable[..., Any]) -> None:
    """Numba knows a named tuple's fields, but has to be told of its methods."""

    @wraps(method)
    def implementation(energy: Any, *_: Any) -> Any:
        return getattr(energy.instance_class, method.__name__, None)

    options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    overload_method(types.BaseNamedTuple, method.__name__, jit_options=options, strict=False)(
        implementation
    )


for _name, _method in vars(Energy).items():
    if not _name.startswith("_"):
        _let_kernels_call(_method)
