"""Read the cells' RSRP from a UL-DCCH-Message in ASN.1 JSON (TS 36.331 and TS 38.331).

Only the fields that are used are checked. Beams, and the secondary cells of LTE, are not read.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from cellweave.radio.units import UNITS
from cellweave.rrc.envelopes import Encoded, Rat, find_results
from cellweave.rrc.nodes import SHOWN_CHARS, Node

_MAX_NEIGHBOURS, _MAX_SERVING_CELLS = 8, 32  # maxCellReport, maxNrofServingCells
_NR_NO_MEASUREMENT = 127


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

    rat: Rat
    of_scg: bool  # whether the master node relayed it for the secondary cell group
    meas_id: str
    serving: list[ServingCell]
    neighbours: list[Cell]
    other_rat: str | None


def read_message(rat: Rat | None, message: Any, *, of_scg: bool = False) -> Measurement | Encoded:
    """The cells of a measurement report, or the report that the message holds still encoded.

    With no `rat`, the message's own layout decides. Raises `Invalid`, pointing into `message`.
    """
    found = find_results(rat, Node(message, ""), of_scg=of_scg)
    if isinstance(found, Encoded):
        return found
    results = found.node
    if found.rat == "nr":
        serving = _nr_serving(results)
        neighbours = _neighbours(results, "measResultListNR", _nr_cell)
    else:
        serving = [_lte_serving(results)]
        neighbours = _neighbours(results, "measResultListEUTRA", _lte_cell)
    return Measurement(found.rat, found.of_scg, _meas_id(results), serving, *neighbours)


def _nr_serving(results: Node) -> list[ServingCell]:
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
    return serving


def _lte_serving(results: Node) -> ServingCell:
    """The PCell, with the best neighbour of serving frequency 0, which is the PCell's."""
    dbm = _lte_dbm(results.need("measResultPCell"), results, "measResultPCell-v1360")
    for name, release in (("measResultServFreqList", "r10"), ("measResultServFreqListExt", "r13")):
        entries = results.get(f"{name}-{release}")
        for entry in entries.items(_MAX_SERVING_CELLS) if entries else ():
            best = entry.get(f"measResultBestNeighCell-{release}")
            if best and entry.integer(f"servFreqId-{release}", 0, _MAX_SERVING_CELLS - 1) == 0:
                index = best.integer(f"rsrpResultNCell-{release}", 0, 97)
                if extension := entry.get("measResultBestNeighCell-v1360"):
                    index = extension.integer("rsrpResultNCell-v1360", -17, -1) or index
                pci = best.integer(f"physCellId-{release}", 0, 503)
                neighbour = Cell(pci, None if index is None else _dbm(index, "lte"))
                return ServingCell(0, Cell(None, dbm), neighbour)
    return ServingCell(0, Cell(None, dbm))


def _meas_id(results: Node) -> str:
    """It is only compared, so any value will do. Above 32, LTE has it in an extension."""
    found = results.get("measId-v1250") or results.get("measId")
    return str(found.value).removesuffix(".0")[:SHOWN_CHARS] if found else ""


def _neighbours(
    results: Node, own_rat: str, read: Callable[[Node], Cell]
) -> tuple[list[Cell], str | None]:
    lists = results.get("measResultNeighCells")
    if lists is None or lists.value == {}:
        return [], None
    if (name := lists.choice()) != own_rat:
        return [], name
    return [read(cell) for cell in lists.need(name).items(_MAX_NEIGHBOURS)], None


def _nr_cell(cell: Node) -> Cell:
    pci = cell.integer("physCellId", 0, 1007)
    results = cell.need("measResult").need("cellResults")
    for reference_signal in ("resultsSSB-Cell", "resultsCSI-RS-Cell"):
        quantities = results.get(reference_signal)
        index = quantities.integer("rsrp", 0, _NR_NO_MEASUREMENT) if quantities else None
        if index is not None and index != _NR_NO_MEASUREMENT:
            return Cell(pci, _dbm(index, "nr"))
    return Cell(pci, None)


def _lte_cell(cell: Node) -> Cell:
    result = cell.need("measResult")
    return Cell(cell.integer("physCellId", 0, 503), _lte_dbm(result, result, "measResult-v1360"))


def _lte_dbm(result: Node, extended_in: Node, extended_key: str) -> float | None:
    """Below −140 dBm, `rsrpResult` stays at 0 and an extension field holds the index."""
    plain = result.integer("rsrpResult", 0, 97)
    extended = extended_in.integer(extended_key, -17, -1)
    index = plain if extended is None else extended
    return None if index is None else _dbm(index, "lte")


def _dbm(index: int, rat: Rat) -> float:
    return float(index + (UNITS[f"{rat}_rsrp_index"].offset_db or 0))
