"""Constraints for the kernels, in which a bundle is one station with a size and several points."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints, inner_kernel, lean_kernel
from cellweave.radio.constraints import Constraints


class Limits(NamedTuple):
    """Arrays by the rows of a weight matrix. Without `binding`, kernels read only `size`."""

    binding: bool
    size: Ints  # the real stations in each row, which the cap counts
    pool: Ints
    first_point: Ints  # Row r has the `size[r]` points from this one on.
    points: Floats  # (real stations, axes), metres
    squared_diameter: float

    @classmethod
    def none(cls, rows: int) -> "Limits":
        """No constraint but the cap."""
        zeros = np.zeros(rows, np.int64)
        return cls(False, zeros + 1, zeros, zeros, np.empty((0, 0)), np.inf)

    @classmethod
    def of(cls, constraints: Constraints) -> "Limits":
        """One row for each bundle."""
        order, size = np.argsort(constraints.bundle, kind="stable"), np.bincount(constraints.bundle)
        first, diameter = np.cumsum(size) - size, constraints.max_diameter_m
        squared = np.inf if diameter is None else float(diameter) ** 2
        return cls(
            True, size, constraints.pool[order[first]], first, constraints.points[order], squared
        )

    def taking(self, rows: Ints) -> "Limits":
        """The limits of these rows, in this order."""
        return self._replace(
            size=self.size[rows], pool=self.pool[rows], first_point=self.first_point[rows]
        )

    def allows(self, labels: Ints, cap: int) -> Flags:
        """(rows,): whether each one's cluster keeps the cap and the constraints. −1 is alone."""
        allowed = np.bincount(labels + 1, self.size)[labels + 1] <= cap
        if self.binding:
            _check_clusters(self, labels, np.argsort(labels, kind="stable"), allowed)
        return np.asarray(allowed | (labels < 0))

    def compatible(self, ones: Ints, others: Ints) -> Flags:
        """For each pair of rows, whether they may share a cluster, the cap aside."""
        result = np.empty(len(ones), np.bool_)
        _check_pairs(self, ones, others, result)
        return result


@inner_kernel
def may_share(limits: Limits, one: int, other: int) -> bool:
    """Whether two rows are in one pool, and within the diameter of each other."""
    if limits.pool[one] != limits.pool[other]:
        return False
    if limits.squared_diameter < np.inf:
        for mine in range(limits.first_point[one], limits.first_point[one] + limits.size[one]):
            for theirs in range(
                limits.first_point[other], limits.first_point[other] + limits.size[other]
            ):
                squares = 0.0
                for axis in range(limits.points.shape[1]):
                    gap = limits.points[mine, axis] - limits.points[theirs, axis]
                    squares += gap * gap if gap == gap else 0.0
                if squares > limits.squared_diameter:
                    return False
    return True


@lean_kernel
def _check_pairs(limits: Limits, ones: Ints, others: Ints, result: Flags) -> None:
    for at in range(len(ones)):
        result[at] = may_share(limits, ones[at], others[at])


@lean_kernel
def _check_clusters(limits: Limits, labels: Ints, order: Ints, allowed: Flags) -> None:
    """Clear `allowed` for the rows of each cluster with a bad pair. `order` sorts by label."""
    first = 0
    while first < len(order):
        end, is_valid = first + 1, True
        while end < len(order) and labels[order[end]] == labels[order[first]] >= 0:
            for at in range(first, end):
                is_valid = is_valid and may_share(limits, order[at], order[end])
            end += 1
        for at in range(first, end):
            allowed[order[at]] &= is_valid
        first = end
