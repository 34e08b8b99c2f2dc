"""The inputs that plans are compared on: the paper's scenario, and public data sets."""

import csv
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import FileOptions
from cellweave.planning.snapshot import Snapshot
from cellweave.radio.pathloss import PathLoss
from cellweave.radio.scenario import Scenario
from cellweave.radio.units import UNITS

USERS_PER_STATION = 5
EARTH_RADIUS_M = 6_371_000


class Instance(NamedTuple):
    """A network in which every station is heard and every user hears one."""

    weights: csc_array  # stations × users
    station_xy: np.ndarray | None  # (stations, 2), metres

    @classmethod
    def of(cls, weights: csc_array, station_xy: np.ndarray | None = None) -> "Instance":
        """Leave out the stations and users without a link, which some peers cannot take."""
        heard, hearing = weights.sum(axis=1) > 0, weights.sum(axis=0) > 0
        kept = csc_array(weights[heard][:, hearing])
        return cls(kept, None if station_xy is None else station_xy[heard])


def simulated(stations: int, seed: int, side_m: float = 1000.0) -> Instance:
    """The paper's scenario."""
    scenario = Scenario.random(stations, USERS_PER_STATION * stations, seed=seed, side_m=side_m)
    return Instance.of(scenario.weights(), scenario.station_xy)


def measured(folder: Path | None) -> Iterator[tuple[str, Instance]]:
    """Each data set in the folder, with every row or report as a user of its own."""
    if folder is None:
        print("\nSkipped the data sets: give their folder with --data.")
        return
    for name, (read, files) in DATA_SETS.items():
        if missing := [file for file in files if not (folder / file).is_file()]:
            print(f"\nSkipped {name}: {folder} has no {' or '.join(missing)}.")
        else:
            yield name, read(*(folder / file for file in files))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _from_decibels(reports: Iterable[dict[str, float]]) -> Instance:
    users = {f"{row:09}": signals for row, signals in enumerate(reports)}
    return Instance.of(Snapshot.of(users, UNITS["db"]).weights)


def _wide(path: Path, is_station: Callable[[str], bool], not_heard: float) -> Instance:
    rows = _rows(path)
    stations = list(filter(is_station, rows[0]))
    return _from_decibels(
        {name: signal for name in stations if (signal := float(row[name])) != not_heard}
        for row in rows
    )


def _uji(path: Path) -> Instance:
    return _wide(path, lambda name: name.startswith("WAP"), 100)


def _powder(path: Path) -> Instance:
    return _wide(path, lambda name: not name.endswith(("timestamp", "_x", "_y", "_coord")), -101)


def _melbourne(sites: Path, users: Path) -> Instance:
    """Degrees to metres on a plane through the sites, then the paper's path loss."""
    site_rad, user_rad = (
        np.radians([[float(row[name]) for name in columns] for row in _rows(path)])
        for path, columns in [
            (sites, ("LONGITUDE", "LATITUDE")),
            (users, ("Longitude", "Latitude")),
        ]
    )
    metres = EARTH_RADIUS_M * np.array([np.cos(site_rad[:, 1].mean()), 1])
    return Instance.of(PathLoss().weights(site_rad * metres, user_rad * metres), site_rad * metres)


def _oran_reports(path: Path) -> Instance:
    reports = read_file(path, UNITS["dbm"], FileOptions()).reports
    return _from_decibels(report.signals for report in reports)


def _oran_slots(path: Path) -> Instance:
    slots = [("nrCellIdentity", "rsrp")]
    slots += [(f"nbCellIdentity_{slot}", f"rsrp_nb{slot}") for slot in range(5)]
    # Weakest first, so that a cell named twice counts at its strongest.
    readings = (
        sorted((float(row[signal]), row[cell]) for cell, signal in slots if row[signal])
        for row in _rows(path)
    )
    return _from_decibels({cell: signal for signal, cell in row} for row in readings)


DATA_SETS: dict[str, tuple[Callable[..., Instance], list[str]]] = {
    "UJIIndoorLoc": (_uji, ["uji-validation.csv"]),
    "POWDER": (_powder, ["powder-single-tx.csv"]),
    "Melbourne": (_melbourne, ["melbourne-sites.csv", "melbourne-users.csv"]),
    "O-RAN reports": (_oran_reports, ["oran-ue-reports.json.gz"]),
    "O-RAN slots": (_oran_slots, ["oran-neighbour-slots.csv"]),
}
