"""The fields that `refined` keeps in the search's state. Weights are linear power."""

from typing import Any

from cellweave.clustering.kernel import inner_kernel
from cellweave.clustering.metrics import MAX_SINR
from cellweave.clustering.search.state import Schema

SCHEMA = Schema(
    station=[],
    user=[
        ("signal", "f8"),
        ("interference", "f8"),
        ("idle", "f8"),  # the weight of its loudest idle station, if it could wake that
    ],
    cluster=[
        ("inner", "f8"),
        ("volume", "f8"),
        ("peak", "f8"),  # the largest volume since it was last summed afresh
        ("ratio", "f8"),
        ("strays", "i4"),  # its components beyond the first, among close stations
    ],
    totals=[
        ("interference", "f8"),
        ("rate", "f8"),  # Σ ln(1 + SINR)
        ("below", "i8"),  # users below the edge SINR to be held
        ("idle", "i8"),
        ("unsettled", "i8"),  # users with no cluster, or who would wake an idle station
    ],
    counters=[
        ("noise", "f8"),
        ("edge_sinr", "f8"),
        ("wakes", "i8"),
        # The weights of the energy's penalties, and the energy for one unit of sum-interference.
        ("rate_price", "f8"),
        ("edge_price", "f8"),
        ("idle_price", "f8"),
        ("interference_price", "f8"),
    ],
)


@inner_kernel
def sinr(counters: Any, signal: float, interference: float) -> float:
    """A user's SINR, capped."""
    return float(min(signal / max(interference + counters.noise, 1e-300), MAX_SINR))
