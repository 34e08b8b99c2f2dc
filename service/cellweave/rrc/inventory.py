"""Resolve a neighbour's physical cell id (PCI), which many cells share, to a station."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from cellweave.radio.earth import on_sphere

MAX_DISTANCE_M = 30_000.0
MAX_RANK = 128  # A cell is too far if this many of its carrier's cells are nearer.
# The nearest cell is taken only if the next is beyond TIE_RATIO × its distance + TIE_MARGIN_M.
TIE_RATIO, TIE_MARGIN_M = 1.5, 10.0
_NAMED = 3
_CACHED_SEARCHES = 2**14


class Unresolved(NamedTuple):
    """Why a PCI was not resolved. `kind` is the same for all cases of one rule."""

    kind: str
    detail: str = ""


class _Station(NamedTuple):
    pci: int | None = None
    carrier: str | None = None
    neighbours: tuple[str, ...] = ()
    frame: str | None = None  # "x" or "lat": positions of different frames cannot be compared.
    point: NDArray[np.float64] | None = None  # (3,), in metres


_UNREGISTERED = _Station()


class Inventory:
    """An index of stations by PCI. `stations` maps each id to its fields, as the API names them."""

    def __init__(self, stations: Mapping[str, Mapping[str, Any]]) -> None:
        from scipy.spatial import KDTree  # Not at the API's start-up.

        self._stations: dict[str, _Station] = {}
        self._by_pci: dict[int, dict[str | None, list[str]]] = defaultdict(dict)  # then by carrier
        points = defaultdict(list)
        located = _points(stations)
        for name, fields in stations.items():
            station = self._stations[name] = _Station(
                fields.get("pci"),
                None if fields.get("carrier") is None else str(fields["carrier"]),
                tuple(dict.fromkeys(fields.get("neighbours") or ())),
                *located.get(name, (None, None)),
            )
            if station.pci is not None:
                self._by_pci[station.pci].setdefault(station.carrier, []).append(name)
            if station.frame:
                points[station.carrier, station.frame].append(station.point)
        self._trees = {key: KDTree(each) for key, each in points.items() if len(each) > MAX_RANK}
        self._reach_m: dict[tuple[str, str | None], float] = {}
        self._fits: LRUCache[tuple[str, int], list[str]] = LRUCache(_CACHED_SEARCHES)

    def pci_of(self, station: str) -> int | None:
        """A station's PCI, if it is known."""
        return self._stations.get(station, _UNREGISTERED).pci

    def carrier_of(self, station: str) -> str | None:
        """A station's carrier as text, if it has one."""
        return self._stations.get(station, _UNREGISTERED).carrier

    def with_pci(self, pci: int) -> list[str]:
        """The stations that have a PCI, on any carrier."""
        return [name for names in self._by_pci.get(pci, {}).values() for name in names]

    def on_other_carriers(self, serving: str, pci: int, taken: str | Unresolved) -> str:
        """Names the stations that `pci` could mean on other carriers than `taken`'s; or is empty.

        If no station was taken, that is other carriers than the serving station's.
        """
        carrier = self.carrier_of(taken if isinstance(taken, str) else serving)
        carriers = self._by_pci.get(pci, {})
        if carriers.keys() <= {carrier}:
            return ""
        if (fits := self._fits.get((serving, pci))) is None:
            fits = self._fits[serving, pci] = [
                name
                for each in carriers
                for name in self._listed(serving, pci, each) or self._near(serving, pci, each)[0]
                if name != serving
            ]
        return _names([name for name in fits if self.carrier_of(name) != carrier])

    def resolve(
        self, serving: str, pci: int, carrier: str | None = None, serving_pci: int | None = None
    ) -> str | Unresolved:
        """The station that a user of `serving` means by `pci`, measured on `carrier` if known.

        That is the listed neighbour with the PCI, or else the nearest station that has it on
        `carrier`, by default the serving station's. `serving_pci` is from the message.
        """
        origin = self._stations.get(serving, _UNREGISTERED)
        if pci in (origin.pci, serving_pci) and carrier in (None, origin.carrier):
            return Unresolved("it is the serving cell's own PCI, perhaps on another carrier")
        listed = self._listed(serving, pci, carrier)
        if len(listed) > 1:
            return Unresolved("ambiguous among the listed neighbours", _names(listed))
        if listed:
            return listed[0]
        near, why = self._near(serving, pci, origin.carrier if carrier is None else carrier)
        return near[0] if len(near) == 1 else why

    def _listed(self, serving: str, pci: int, carrier: str | None) -> list[str]:
        """The listed neighbours with the PCI, on `carrier` or with None on any."""
        return [
            name
            for name in self._stations.get(serving, _UNREGISTERED).neighbours
            if (found := self._stations.get(name, _UNREGISTERED)).pci == pci
            and carrier in (None, found.carrier)
        ]

    def _near(self, serving: str, pci: int, carrier: str | None) -> tuple[list[str], Unresolved]:
        """The stations of `carrier` that the PCI could mean, and a reason for none or several."""
        origin = self._stations.get(serving, _UNREGISTERED)
        names = self._by_pci.get(pci, {}).get(carrier)
        if not names and serving not in self._stations:
            return [], Unresolved("unknown, as the serving station is not registered")
        if not names:
            kind = "unknown: no listed neighbour has it, and no station on the carrier"
            return [], Unresolved(kind)
        stations = [self._stations[name] for name in names]
        if origin.point is None or any(each.frame != origin.frame for each in stations):
            return names, Unresolved("ambiguous without positions to compare", _names(names))
        offsets_m = np.array([each.point for each in stations]) - origin.point
        distance_m = np.linalg.norm(offsets_m, axis=1)
        order = np.argsort(distance_m, kind="stable")
        nearest, nearest_m = names[int(order[0])], float(distance_m[order[0]])
        if nearest_m > self._reach(serving, carrier):
            kind = "unknown: the nearest station with it is too far to be heard"
            return [], Unresolved(kind, f'"{nearest}", at {nearest_m / 1000:.1f} km')
        tied = [names[at] for at in order if distance_m[at] <= TIE_RATIO * nearest_m + TIE_MARGIN_M]
        return tied, Unresolved("ambiguous among stations about equally near", _names(tied))

    def _reach(self, serving: str, carrier: str | None) -> float:
        """How far from `serving` a neighbour can be, in metres: less where stations are dense."""
        origin = self._stations[serving]
        if (tree := self._trees.get((carrier, origin.frame or ""))) is None:
            return MAX_DISTANCE_M
        if (serving, carrier) not in self._reach_m:
            (ranked_m,), _ = tree.query(origin.point, k=[MAX_RANK])
            self._reach_m[serving, carrier] = min(ranked_m + TIE_MARGIN_M, MAX_DISTANCE_M)
        return self._reach_m[serving, carrier]


def _points(
    stations: Mapping[str, Mapping[str, Any]],
) -> dict[str, tuple[str, NDArray[np.float64]]]:
    """The frame and the point of each station that has a position."""
    located: dict[str, tuple[str, NDArray[np.float64]]] = {}
    for first, second in (("x", "y"), ("lat", "lon")):
        names = [name for name, fields in stations.items() if fields.get(first) is not None]
        pairs = np.array([(stations[name][first], stations[name][second]) for name in names], float)
        pairs = pairs.reshape(-1, 2)
        points = on_sphere(pairs) if first == "lat" else np.pad(pairs, ((0, 0), (0, 1)))
        located |= {name: (first, point) for name, point in zip(names, points, strict=True)}
    return located


def _names(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_NAMED]) + more
