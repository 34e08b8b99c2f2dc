"""The list of Phase 1 algorithms, from which the library, the API and the CLI take their choices.

It names functions by import path, so that reading it does not load Numba.
"""

from collections.abc import Iterator
from typing import NamedTuple

DEFAULT_MAX_STATIONS = 8


class Algorithm(NamedTuple):
    """Where an algorithm's code is, as `module:name` under `cellweave.clustering`."""

    partition: str  # (links, counts, options) -> Family
    cost: str  # (Size) -> Cost, of that partition
    objective: str | None = None  # An `Objective`, by which a search improves that partition.
    clusters_users: bool = False  # Whether DPH runs on the users, who then keep their clusters.
    remembers: bool = False  # Whether clusters outlast their users, and keep unheard stations.
    refuses: tuple[str, ...] = ()  # The settings and station fields that it cannot honour.


_DPH = "paper.similarity_clustering:similarity_clustering"
_DPH_COST, _USERS_COST = "paper.similarity_clustering:cost", "paper.user_clusters:cost"
_GEOMETRY = ("bundle", "max_diameter_m")

REGISTRY = {
    "refined": Algorithm(
        _DPH, _DPH_COST, objective="objectives.interference.objective:Interference"
    ),
    "throughput": Algorithm(
        _DPH,
        _DPH_COST,
        objective="objectives.throughput.objective:Throughput",
        remembers=True,
        refuses=("switch_off", "max_interference"),
    ),
    "dph": Algorithm(_DPH, _DPH_COST),
    "dph-matching": Algorithm(
        "paper.dph_matching_best:dph_matching_best",
        _USERS_COST,
        clusters_users=True,
        refuses=_GEOMETRY,
    ),
    "dph-stable": Algorithm(
        "paper.stable_clustering:stable_clustering",
        _USERS_COST,
        clusters_users=True,
        refuses=_GEOMETRY,
    ),
    "spectral": Algorithm("spectral:spectral_clustering", "spectral:cost", refuses=_GEOMETRY),
}


def refusals(algorithm: str, settings: object) -> Iterator[tuple[str, str]]:
    """Each attribute of `settings` that is in use and that `algorithm` cannot honour, and why."""
    for name in REGISTRY[algorithm].refuses if algorithm in REGISTRY else ():
        if (value := getattr(settings, name, None)) is not None and value is not False:
            able = ", ".join(other for other in REGISTRY if name not in REGISTRY[other].refuses)
            yield name, f"{algorithm} cannot honour {name}: leave it out, or use one of {able}"
