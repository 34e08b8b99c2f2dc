"""The weight matrix, checked and laid out for the kernels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cellweave.clustering.kernel import Flags, Rows

# Between 1 / _SAFE and _SAFE, sums of squares and ratios of weights are all normal floats.
_SAFE = 1e125


@dataclass(frozen=True, eq=False)
class Links:
    """Positive weights without duplicates. They may share memory with the input: never write."""

    matrix: sparse.csc_array  # (stations, users), indices sorted
    weakest: float
    shift: int = 0  # The caller's weights were multiplied by 2^shift.
    dropped: int = 0  # Weights too far below the strongest to compute with.

    @property
    def stations(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def users(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def by_user(self) -> Rows:
        return Rows.of(self.matrix)

    @cached_property
    def by_station(self) -> Rows:
        return Rows.of(self.matrix.tocsr())

    @cached_property
    def heard(self) -> Flags:
        """For each station, whether any user hears it."""
        heard = np.zeros(self.stations, np.bool_)
        heard[self.matrix.indices] = True
        return heard

    @cached_property
    def hearing(self) -> Flags:
        """For each user, whether it hears any station."""
        return np.diff(self.by_user.start) > 0

    def transposed(self) -> "Links":
        """The same links with the roles of stations and users exchanged."""
        return Links(self.matrix.T.tocsc(), self.weakest, self.shift)

    def noise(self, noise_floor: float | None) -> float:
        """The caller's noise floor in the scale of these weights; by default the weakest."""
        if noise_floor is None:
            return self.weakest
        with np.errstate(over="ignore", under="ignore"):
            return float(np.ldexp(float(noise_floor), self.shift))


def read_links(weights: Any) -> Links:
    """Check a stations × users matrix, dense or sparse. Duplicate entries add up, as in SciPy."""
    matrix = _as_csc(weights)
    if not matrix.has_canonical_format:
        _extremes(matrix)  # A duplicate could hide a negative entry.
        matrix = matrix.copy()
        matrix.sum_duplicates()
    weakest, strongest = _extremes(matrix)
    if weakest == 0:
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        weakest, strongest = _extremes(matrix)
    if weakest >= 1 / _SAFE and strongest <= _SAFE:
        return Links(matrix, weakest)

    # A power of two changes no digit of any weight.
    shift = math.frexp(_SAFE)[1] - math.frexp(strongest)[1]
    scaled = matrix.copy()
    with np.errstate(under="ignore"):
        scaled.data = np.ldexp(scaled.data, shift)
    scaled.data[scaled.data < 1 / _SAFE] = 0
    scaled.eliminate_zeros()
    return Links(scaled, float(scaled.data.min()), shift, matrix.nnz - scaled.nnz)


def _as_csc(weights: Any) -> sparse.csc_array:
    if not sparse.issparse(weights):
        try:
            weights = np.asarray(weights)
        except ValueError as error:
            raise ValueError("weights must be a matrix whose rows have one length") from error
        if weights.shape == (0,):
            weights = weights.reshape(0, 0)
    if weights.ndim != 2:
        raise ValueError(f"weights must be stations × users, not of shape {weights.shape}")
    if weights.dtype.kind not in "biuf":
        raise ValueError(f"weights must be real numbers, not of type {weights.dtype}")
    if sparse.issparse(weights):
        # SciPy's astype may tidy its argument in place.
        return sparse.csc_array(
            weights if weights.dtype == np.float64 else weights.copy().astype(np.float64)
        )
    by_user = np.asarray(weights, np.float64).T
    present = by_user != 0
    start = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    station = np.broadcast_to(np.arange(len(weights), dtype=np.int32), by_user.shape)[present]
    if start[-1] < 2**31:
        start = start.astype(np.int32)
    return sparse.csc_array((by_user[present], station, start), shape=weights.shape)


def _extremes(matrix: sparse.csc_array) -> tuple[float, float]:
    """The least and greatest stored weights, after checking that all are valid."""
    if matrix.nnz == 0:
        return 1.0, 1.0
    least, greatest = float(matrix.data.min()), float(matrix.data.max())
    if least >= 0 and greatest < math.inf:
        return least, greatest
    at = np.flatnonzero(~np.isfinite(matrix.data) | (matrix.data < 0))[0]
    user = np.searchsorted(matrix.indptr, at, side="right") - 1
    value = matrix.data[at]
    fault = "NaN" if np.isnan(value) else "infinite" if value > 0 else f"negative ({value:g})"
    raise ValueError(
        f"weights[{matrix.indices[at]}, {user}] is {fault}: "
        "weights are linear power, not decibels, and 0 where a station is not heard"
    )
