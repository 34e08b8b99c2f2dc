"""The options of a solve, their checks and their defaults."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from cellweave.model.algorithms import DEFAULT_MAX_STATIONS, refusals

MAX_EFFORT = MAX_STABILITY = 1000


@dataclass(frozen=True)
class Options:
    """What `solve` was asked for. Making one checks it."""

    clusters: int | None
    max_stations: int | None
    max_interference: float | None
    algorithm: str
    switch_off: bool
    min_preference: float
    noise_floor: float | None
    effort: float = 1.0
    stability: float = 1.0

    def __post_init__(self) -> None:
        _check_count("clusters", self.clusters)
        _check_count("max_stations", self.max_stations)
        check_amount("max_interference", self.max_interference)
        check_amount("noise_floor", self.noise_floor)
        for name, most in (("effort", MAX_EFFORT), ("stability", MAX_STABILITY)):
            if not (isinstance(value := getattr(self, name), Real) and 0 <= float(value) <= most):
                raise ValueError(f"{name} must be from 0 to {most}, not {value!r}")
        if not (isinstance(self.min_preference, Real) and 0 <= self.min_preference <= 1):
            raise ValueError(f"min_preference must be from 0 to 1, not {self.min_preference!r}")
        if self.clusters is not None and self.max_interference is not None:
            raise ValueError("give clusters or max_interference, not both: each sets the count")
        for _, reason in refusals(self.algorithm, self):
            raise ValueError(reason)

    def cap(self, stations: int) -> int:
        """The paper's T. Without a cap it is the number of stations, which binds nothing."""
        if self.max_stations is not None:
            return min(int(self.max_stations), stations)
        if self.clusters is None and self.max_interference is None:
            return min(DEFAULT_MAX_STATIONS, stations)
        return stations

    def count(self, heard_stations: int) -> int:
        """The paper's M."""
        if self.clusters is not None:
            return int(self.clusters)
        return -(-3 * heard_stations // (2 * int(self.max_stations or DEFAULT_MAX_STATIONS)))


def check_amount(name: str, value: object) -> None:
    """Refuse anything but None or a finite number that is not negative."""
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number that is not negative, not {value!r}")


def _check_count(name: str, value: object) -> None:
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
