"""How well neighbours' PCIs are resolved, with a real operator's cells as the inventory.

Each user stands near a random cell, hears that cell's carrier by the urban macro model, and reports
its strongest cell and up to eight more in an LTE message. Only the cells' data is real.
"""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Run, print_table, run_alone
from cellweave.radio.earth import EARTH_RADIUS_M
from cellweave.radio.macro import path_loss_db
from cellweave.radio.units import UNITS
from cellweave.rrc.inventory import Inventory
from cellweave.rrc.measurements import Measurement
from cellweave.rrc.reports import content_of, parse_item, signals_of

Stations = dict[str, dict[str, Any]]
Heard = list[tuple[str, int]]  # (station, RSRP index), the serving cell first

RADIUS_M = (35, 1500)  # of a user from the cell that it is dropped near
EIRP_DBM = 18 + 17  # of one resource element, with the antenna's gain
SHADOWING_DB = 6  # shared by a site's cells
FLOOR_DBM, WINDOW_DB = -125, 20  # A neighbour is heard above this, and this near the serving cell.
LISTED, MISSING_SHARE = 32, 0.1


def read_cells(path: Path) -> Stations:
    """The cells by id, with the API's fields and an azimuth."""
    with path.open(newline="") as file:
        return {
            row["ECellID"]: {
                "lat": float(row["Latitude"]),
                "lon": float(row["Longitude"]),
                "pci": int(row["PCI"]),
                "carrier": int(row["EARFCN"]),
                "azimuth": float(row["Azimuth"]),
            }
            for row in csv.DictReader(file)
        }


def simulate_users(cells: Stations, users: int, seed: int) -> Iterator[Heard]:
    """What each user reports. A terminal hears a PCI once, as the strongest cell that has it."""
    rng, names = np.random.default_rng(seed), list(cells)
    lat, lon, azimuth, carrier = (
        np.array([cell[field] for cell in cells.values()])
        for field in ("lat", "lon", "azimuth", "carrier")
    )
    _, site = np.unique(lat + 1j * lon, return_inverse=True)
    for home in rng.integers(len(names), size=users):
        on = np.flatnonzero(carrier == carrier[home])
        east = np.radians(lon[on] - lon[home]) * np.cos(np.radians(lat[home]))
        spot = np.sqrt(rng.uniform(*np.square(RADIUS_M))) * np.exp(2j * np.pi * rng.random())
        to_user = spot - EARTH_RADIUS_M * (np.radians(lat[on] - lat[home]) + 1j * east)
        off_deg = (np.angle(to_user, deg=True) - azimuth[on] + 180) % 360 - 180
        ground_m = np.maximum(np.abs(to_user), RADIUS_M[0])
        # At the model's 6 GHz; 20 lg(6 / 1.8) brings it to the band of most of these cells.
        loss_db = path_loss_db(ground_m, np.array(1.5), np.array(False)) - 10.5
        dbm = EIRP_DBM - np.minimum(12 * (off_deg / 65) ** 2, 30) - loss_db
        dbm += rng.normal(0, SHADOWING_DB, site.max() + 1)[site[on]]
        by_pci: dict[int, tuple[str, int]] = {}
        for at in np.argsort(-dbm)[: np.sum(dbm >= max(FLOOR_DBM, dbm.max() - WINDOW_DB))]:
            name = names[on[at]]
            by_pci.setdefault(cells[name]["pci"], (name, int(min(dbm[at] + 140, 97))))
        if by_pci:
            yield list(by_pci.values())[:9]


def with_lists(cells: Stations, earlier: list[Heard]) -> Stations:
    """Each cell lists the neighbours that its earlier users heard most, as ANR would learn them."""
    counts: dict[str, Counter[str]] = {name: Counter() for name in cells}
    for (serving, _), *neighbours in earlier:
        counts[serving].update(name for name, _ in neighbours)
    return {
        name: cell | {"neighbours": [each for each, _ in counts[name].most_common(LISTED)]}
        for name, cell in cells.items()
    }


def outcomes(cells: Stations, known: Stations, users: list[Heard]) -> Counter[str]:
    """Count the neighbours that are right, dropped and wrong, when the inventory is `known`."""
    inventory, counts = Inventory(known), Counter[str]()
    for heard in users:
        (serving, _), *neighbours = heard
        if serving not in known:
            continue
        item = parse_item(_lte_item(cells, heard))
        measurement = content_of(item)
        assert isinstance(measurement, Measurement)
        signals, caveats = signals_of(item, measurement, inventory, UNITS["lte_rsrp_index"])
        right = sum(signals.get(name) == index for name, index in neighbours)
        dropped = sum(each.dropped for each in caveats)
        counts.update(right=right, dropped=dropped, wrong=len(signals) - 1 - right)
    return counts


def inter_frequency(cells: Stations, users: list[Heard]) -> Counter[str]:
    """Count the neighbours by outcome, when their carrier is not the serving cell's, and not given.

    Each user is served by a cell of another carrier on its strongest cell's site, if there is one.
    """
    inventory, counts = Inventory(cells), Counter[str]()
    sites = defaultdict(list)
    for name, cell in cells.items():
        sites[cell["lat"], cell["lon"]].append(name)
    for heard in users:
        best = cells[heard[0][0]]
        others = sites[best["lat"], best["lon"]]
        serving = next((each for each in others if cells[each]["carrier"] != best["carrier"]), None)
        for neighbour in heard[:8] if serving else ():
            item = parse_item(_lte_item(cells, [(str(serving), 60), neighbour]))
            measurement = content_of(item)
            assert isinstance(measurement, Measurement)
            signals, caveats = signals_of(item, measurement, inventory, UNITS["lte_rsrp_index"])
            if len(signals) == 1:
                counts["dropped"] += 1
            else:
                counts["wrong, with a warning" if caveats else "wrong, in silence"] += 1
    return counts


def _lte_item(cells: Stations, heard: Heard) -> dict[str, Any]:
    (serving, rsrp), *neighbours = heard
    results: dict[str, Any] = {"measId": 1, "measResultPCell": {"rsrpResult": rsrp}}
    if neighbours:
        results["measResultNeighCells"] = {
            "measResultListEUTRA": [
                {"physCellId": cells[name]["pci"], "measResult": {"rsrpResult": index}}
                for name, index in neighbours
            ]
        }
    body = {"criticalExtensions": {"c1": {"measurementReport-r8": {"measResults": results}}}}
    message = {"message": {"c1": {"measurementReport": body}}}
    return {"user": "ue", "serving_station": serving, "rat": "lte", "message": message}


def report(run: Run) -> None:
    """The shares of neighbours resolved rightly, dropped and resolved wrongly."""
    if not run.data or not (path := run.data / "uk-cells.csv").exists():
        print("\nSkipped: give the folder of uk-cells.csv with --data.")
        return
    cells, count = read_cells(path), 500 if run.quick else 20_000
    users, earlier = (list(simulate_users(cells, count, seed)) for seed in (0, 1))
    kept = np.random.default_rng(2).random(len(cells)) >= MISSING_SHARE
    inventories = {
        "PCIs, carriers and positions": cells,
        "With neighbour lists too": with_lists(cells, earlier),
        "No positions, no lists": {
            name: {"pci": cell["pci"], "carrier": cell["carrier"]} for name, cell in cells.items()
        },
        "Positions, with a tenth of the cells missing": {
            name: cell for (name, cell), keep in zip(cells.items(), kept, strict=True) if keep
        },
    }
    print(f"\n{len(cells):,} cells, {len(users):,} reports")
    rows = []
    for name, known in inventories.items():
        counts = outcomes(cells, known, users)
        shares = (counts[each] / counts.total() for each in ("right", "dropped", "wrong"))
        rows.append([name, f"{counts.total():,}", *(f"{share:.2%}" for share in shares)])
    print_table(["Inventory", "Neighbours", "Right", "Dropped", "Wrong"], rows)
    counts = inter_frequency(cells, users)
    kinds = ["dropped", "wrong, with a warning", "wrong, in silence"]
    print("\nNeighbours of another carrier, without neighbour_carrier")
    print_table([each.capitalize() for each in kinds], [[f"{counts[each]:,}" for each in kinds]])


if __name__ == "__main__":
    run_alone(report)
