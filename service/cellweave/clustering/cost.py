"""The terms in which each algorithm says what it will cost, from the size of its input alone.

Costs are nominal seconds: fixed prices, fitted to timings at 10,000 stations and 100,000 users. No
clock is read, so the same request gets the same plan on every machine.
"""

from typing import NamedTuple

LINK_S = 15e-9  # to score one plan
PAIR_S = 3e-9  # for two links that meet in a similarity matrix
SEARCH_S = 5e-9  # for a unit of `search_work`


class Size(NamedTuple):
    """None of these is 0."""

    stations: int
    users: int
    links: int
    clusters: float


class Cost(NamedTuple):
    """That of an algorithm's first stage, before any search."""

    start_s: float  # the hierarchy or the eigenvectors, which all counts of clusters share
    plan_s: float  # one plan, for one count
    # The least limit on time under which it may run at all. That is how its memory is bounded.
    memory_s: float = 0.0
