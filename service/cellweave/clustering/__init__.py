"""Phase 1 as a library: a matrix of weights in, clusters of stations and users out."""

from cellweave.clustering.driver import ALGORITHMS, solve, warm_up
from cellweave.clustering.solution import Solution

__all__ = ["ALGORITHMS", "Solution", "solve", "warm_up"]
