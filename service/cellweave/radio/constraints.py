"""What a RAN allows to cooperate: groups, carriers, bundles and a cluster's diameter.

It needs only NumPy and SciPy's matrices, so that the API can check stations without the solver.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_MOST_NAMED = 12


class Contradiction(NamedTuple):
    """A bundle that no plan can keep together. `field` is what it conflicts with."""

    field: str  # group, carrier, max_stations or max_diameter_m
    stations: list[int]
    reason: str


@dataclass(frozen=True, eq=False)
class Constraints:
    """Arrays by station. Groups, carriers and bundles are numbered from 0, by first station."""

    group: Ints
    carrier: Ints
    bundle: Ints  # A station outside any bundle has a number of its own.
    points: Floats  # (stations, axes), metres; a distance leaves out the axes that are NaN
    max_diameter_m: float | None

    @classmethod
    def of(
        cls,
        stations: int,
        *,
        groups: Any = None,
        bundles: Any = None,
        carriers: Any = None,
        positions: ArrayLike | None = None,
        max_diameter_m: float | None = None,
    ) -> "Constraints":
        """Check a caller's arguments, which are as for `cellweave.solve`."""
        if max_diameter_m is not None:
            if not (isinstance(max_diameter_m, Real) and 0 <= float(max_diameter_m) < math.inf):
                raise ValueError(
                    f"max_diameter_m must be finite and not negative, not {max_diameter_m!r}"
                )
            if positions is None:
                raise ValueError("max_diameter_m needs the stations' positions")
        points = np.empty((stations, 0)) if positions is None else _points(positions, stations)
        return cls(
            numbered("groups", groups, stations),
            numbered("carriers", carriers, stations),
            numbered("bundles", bundles, stations, none_apart=True),
            points,
            max_diameter_m,
        )

    @property
    def pool(self) -> Ints:
        """A number for each pair of group and carrier: stations cooperate only within one."""
        return self.group * (int(self.carrier.max(initial=0)) + 1) + self.carrier

    @property
    def has_bundles(self) -> bool:
        """Whether any bundle has several stations."""
        return bool(self.bundle.max(initial=-1) + 1 < len(self.bundle))

    @property
    def binding(self) -> bool:
        """Whether they rule out any plan."""
        return bool(self.pool.any()) or self.has_bundles or self.max_diameter_m is not None

    def contradictions(
        self, cap: int | None, names: Sequence[str] | None = None
    ) -> Iterator[Contradiction]:
        """The bundles that break another constraint. Reasons give `names`, or else indices."""
        for field, is_faulty, fault in self._faults(cap):
            for bundle in np.flatnonzero(is_faulty):
                members = np.flatnonzero(self.bundle == bundle).tolist()
                shown = [f'"{names[at]}"' if names else str(at) for at in members[:_MOST_NAMED]]
                if len(members) > _MOST_NAMED:
                    shown.append(f"and {len(members) - _MOST_NAMED:,} more")
                reason = f"stations {', '.join(shown)} form one bundle, but {fault}"
                yield Contradiction(field, members, reason)

    def allows(self, labels: Ints, cap: int | None) -> NDArray[np.bool_]:
        """(stations,): whether each one's cluster keeps the cap and every constraint.

        Stations labelled −1 count as apart from each other, so those of a bundle are not allowed.
        """
        alone = labels.max(initial=0) + 1 + np.arange(len(labels))
        cluster = np.unique(np.where(labels >= 0, labels, alone), return_inverse=True)[1]
        is_bad = _is_mixed(cluster, self.pool) | self._is_too_wide(cluster)
        is_bad |= np.bincount(cluster) > (cap or math.inf)
        return np.asarray(~(is_bad[cluster] | _is_mixed(self.bundle, cluster)[self.bundle]))

    def _faults(self, cap: int | None) -> Iterator[tuple[str, NDArray[np.bool_], str]]:
        """Flags by bundle for each kind of fault. The diameter costs most, and so comes last."""
        yield "group", _is_mixed(self.bundle, self.group), "lie in different groups"
        yield "carrier", _is_mixed(self.bundle, self.carrier), "are on different carriers"
        is_too_large = np.bincount(self.bundle) > (cap or math.inf)
        yield "max_stations", is_too_large, f"are more than max_stations {cap}"
        if self.max_diameter_m is not None:
            fault = f"lie further apart than max_diameter_m {self.max_diameter_m:g}"
            yield "max_diameter_m", self._is_too_wide(self.bundle), fault

    def _is_too_wide(self, sets: Ints) -> NDArray[np.bool_]:
        """For each set of stations, numbered from 0, whether it passes the diameter."""
        is_wide = np.zeros(sets.max(initial=-1) + 1, np.bool_)
        if self.max_diameter_m is None:
            return is_wide
        order = np.argsort(sets, kind="stable")
        sets, points, first = sets[order], self.points[order], np.arange(len(sets))
        for gap in range(1, np.bincount(sets).max(initial=0)):
            first = first[first + gap < len(sets)]
            first = first[(sets[first] == sets[first + gap]) & ~is_wide[sets[first]]]
            squares = np.nansum((points[first] - points[first + gap]) ** 2, axis=1)
            is_wide[sets[first[squares > self.max_diameter_m**2]]] = True
        return is_wide


def numbered(name: str, given: Any, size: int, *, none_apart: bool = False) -> Ints:
    """Numbers from 0 for `size` names. None, NaN, −1 and "" mean no name, and share a number
    unless `none_apart`."""
    if given is None:
        return np.arange(size) if none_apart else np.zeros(size, np.int64)
    names = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(names, str) or not isinstance(names, Sequence) or len(names) != size:
        raise ValueError(f"{name} must be a sequence of {size} names or numbers, one a station")
    numbers: dict[Hashable, int] = {}
    result = np.empty(size, np.int64)
    for at, each in enumerate(names):
        if not isinstance(each, Hashable):
            raise ValueError(f"{name}[{at}] must be a name or a number, not {each!r}")
        if each in (None, -1, "") or each != each:
            each = object() if none_apart else None
        result[at] = numbers.setdefault(each, len(numbers))
    return result


def on_own_carrier(weights: Any, carrier: Ints, user_carrier: Ints | None = None) -> Any:
    """A CSC matrix (stations, users) without each user's links to other carriers than its own.

    That is `user_carrier` (users,) where the user hears it, and else its strongest station's.
    """
    if not carrier.any() or not weights.nnz:
        return weights
    signals = np.diff(weights.indptr)
    user, of_link = np.repeat(np.arange(len(signals)), signals), carrier[weights.indices]
    strength = (
        weights.data
        if user_carrier is None
        else np.where(of_link == user_carrier[user], np.inf, weights.data)
    )
    starts, lengths = weights.indptr[:-1][signals > 0], signals[signals > 0]
    is_strongest = strength == np.repeat(np.maximum.reduceat(strength, starts), lengths)
    first = np.minimum.reduceat(np.where(is_strongest, np.arange(len(user)), len(user)), starts)
    kept = weights.copy()
    kept.data[of_link != np.repeat(of_link[first], lengths)] = 0
    kept.eliminate_zeros()
    return kept


def on_clusters_carrier(
    weights: Any, carriers: Any, station_labels: Ints, user_labels: Ints
) -> Any:
    """`on_own_carrier` for a given plan, in which a user's carrier is its cluster's."""
    carrier = numbered("carriers", carriers, len(station_labels))
    planned = station_labels >= 0
    if _is_mixed(station_labels[planned], carrier[planned]).any():
        raise ValueError("a cluster has stations on different carriers, which cannot cooperate")
    by_label = np.full(max(station_labels.max(initial=0), user_labels.max(initial=0)) + 2, -1)
    by_label[station_labels[planned]] = carrier[planned]
    return on_own_carrier(weights, carrier, by_label[user_labels])


def _is_mixed(sets: Ints, values: Ints) -> NDArray[np.bool_]:
    """For each set, numbered from 0, whether its members' values differ."""
    some = np.zeros(sets.max(initial=-1) + 1, np.int64)
    some[sets] = values
    return np.bincount(sets, values != some[sets], len(some)) > 0


def _points(positions: ArrayLike, stations: int) -> Floats:
    try:
        points = np.array(positions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or len(points) != stations or np.isinf(points).any():
        raise ValueError(
            f"positions must be {stations} rows of coordinates in metres, NaN if unknown"
        )
    return points
