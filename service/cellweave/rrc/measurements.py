"""Read the cells' RSRP from a UL-DCCH-Message in ASN.1 JSON (TS 36.331 and TS 38.331).

Only the fields that are used are checked. Beams, and the secondary cells of LTE, are not read.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from cellweave.model.errors import Invalid
from cellweave.radio.units import UNITS

Rat = Literal["nr", "lte"]

_MAX_NEIGHBOURS, _MAX_SERVING_CELLS = 8, 32  # maxCellReport, maxNrofServingCells
_NR_NO_MEASUREMENT = 127
_SHOWN_CHARS = 60


class Cell(NamedTuple):
    """One cell's result. A message may lack either value."""

    pci: int | None
    rsrp_dbm: float | None


class ServingCell(NamedTuple):
    """A serving cell, and the best other cell on its carrier. The PCell has index 0."""

    cell_index: int
    cell: Cell
    best_neighbour: Cell | None = None


class Measurement(NamedTuple):
    """A report's cells. `other_rat` names its list of another technology's cells, if it has one."""

    meas_id: str
    serving: list[ServingCell]
    neighbours: list[Cell]
    other_rat: str | None


class _Node(NamedTuple):
    """A JSON value and its pointer. Each accessor raises `Invalid` there if the type is wrong."""

    value: Any
    at: str

    def get(self, key: str) -> "_Node | None":
        if not isinstance(self.value, dict):
            raise Invalid.at(self.at, "expected an object")
        value = self.value.get(key)
        return None if value is None else _Node(value, f"{self.at}/{key}")

    def need(self, key: str) -> "_Node":
        if (found := self.get(key)) is None:
            raise Invalid.at(f"{self.at}/{key}", f"{key} is missing")
        return found

    def choice(self) -> str:
        if not isinstance(self.value, dict) or len(self.value) != 1:
            raise Invalid.at(self.at, "expected an object with one member, as for an ASN.1 CHOICE")
        return str(next(iter(self.value)))[:_SHOWN_CHARS]

    def items(self, most: int) -> "list[_Node]":
        if not isinstance(self.value, list):
            raise Invalid.at(self.at, "expected a list")
        if len(self.value) > most:
            raise Invalid.at(self.at, f"{len(self.value)} cells, where RRC allows {most}")
        return [_Node(value, f"{self.at}/{index}") for index, value in enumerate(self.value)]

    def integer(self, key: str, lowest: int, highest: int) -> int | None:
        if (found := self.get(key)) is None:
            return None
        # Some tools write every JSON number with a point.
        value = found.value
        if type(value) not in (int, float) or not lowest <= value <= highest or value % 1:
            raise Invalid.at(found.at, f"{key} must be a whole number from {lowest} to {highest}")
        return int(value)


def read_message(rat: Rat, message: Any) -> Measurement:
    """The cells of a measurement report. Raises `Invalid`, with a pointer into `message`."""
    kinds = _Node(message, "").need("message")
    while (kind := kinds.choice()) in ("c1", "c2", "messageClassExtension"):
        kinds = kinds.need(kind)
    if kind != "measurementReport":
        raise Invalid.at(kinds.at, f"the message is {kind!r}, not a measurementReport")
    report = kinds.need(kind).need("criticalExtensions")
    for step in ("measurementReport",) if rat == "nr" else ("c1", "measurementReport-r8"):
        if (found := report.choice()) != step:
            raise Invalid.at(report.at, f'holds {found!r}, where "rat": "{rat}" needs {step!r}')
        report = report.need(step)
    results = report.need("measResults")
    return _read_nr(results) if rat == "nr" else _read_lte(results)


def _read_nr(results: _Node) -> Measurement:
    serving = []
    for entry in results.need("measResultServingMOList").items(_MAX_SERVING_CELLS):
        entry.need("servCellId")
        best = entry.get("measResultBestNeighCell")
        serving.append(
            ServingCell(
                entry.integer("servCellId", 0, _MAX_SERVING_CELLS - 1) or 0,
                _nr_cell(entry.need("measResultServingCell")),
                _nr_cell(best) if best else None,
            )
        )
    return Measurement(
        _meas_id(results), serving, *_neighbours(results, "measResultListNR", _nr_cell)
    )


def _read_lte(results: _Node) -> Measurement:
    dbm = _lte_dbm(results.need("measResultPCell"), results, "measResultPCell-v1360")
    serving = [ServingCell(0, Cell(None, dbm))]
    return Measurement(
        _meas_id(results), serving, *_neighbours(results, "measResultListEUTRA", _lte_cell)
    )


def _meas_id(results: _Node) -> str:
    """It is only compared, so any value will do. Above 32, LTE has it in an extension."""
    found = results.get("measId-v1250") or results.get("measId")
    return str(found.value).removesuffix(".0")[:_SHOWN_CHARS] if found else ""


def _neighbours(
    results: _Node, own_rat: str, read: Callable[[_Node], Cell]
) -> tuple[list[Cell], str | None]:
    lists = results.get("measResultNeighCells")
    if lists is None or lists.value == {}:
        return [], None
    if (name := lists.choice()) != own_rat:
        return [], name
    return [read(cell) for cell in lists.need(name).items(_MAX_NEIGHBOURS)], None


def _nr_cell(cell: _Node) -> Cell:
    pci = cell.integer("physCellId", 0, 1007)
    results = cell.need("measResult").need("cellResults")
    for reference_signal in ("resultsSSB-Cell", "resultsCSI-RS-Cell"):
        quantities = results.get(reference_signal)
        index = quantities.integer("rsrp", 0, _NR_NO_MEASUREMENT) if quantities else None
        if index is not None and index != _NR_NO_MEASUREMENT:
            return Cell(pci, _dbm(index, "nr"))
    return Cell(pci, None)


def _lte_cell(cell: _Node) -> Cell:
    result = cell.need("measResult")
    return Cell(cell.integer("physCellId", 0, 503), _lte_dbm(result, result, "measResult-v1360"))


def _lte_dbm(result: _Node, extended_in: _Node, extended_key: str) -> float | None:
    """Below −140 dBm, `rsrpResult` stays at 0 and an extension field holds the index."""
    plain = result.integer("rsrpResult", 0, 97)
    extended = extended_in.integer(extended_key, -17, -1)
    index = plain if extended is None else extended
    return None if index is None else _dbm(index, "lte")


def _dbm(index: int, rat: Rat) -> float:
    return float(index + (UNITS[f"{rat}_rsrp_index"].offset_db or 0))
