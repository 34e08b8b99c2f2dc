"""Tell which of a report's serving cells is the item's `serving_station`.

An NR report lists the PCell (servCellId 0), any SCells and, in dual connectivity, the PSCell. It
gives their PCIs but not their carriers, and cells on different carriers often share a PCI.
"""

from cellweave.model.errors import Invalid
from cellweave.rrc.inventory import Inventory, Unresolved
from cellweave.rrc.measurements import Measurement, ServingCell

_DOUBT = "the message has other serving cells that it could be, and serv_cell_id would settle it"


def primary_cell(measurement: Measurement) -> ServingCell | None:
    """The PCell, or else the likely PSCell, where no station is known to compare with."""
    return next(iter(_cell_group(measurement)), None)


def own_cell(
    measurement: Measurement, station: str, serv_cell_id: int | None, inventory: Inventory
) -> tuple[ServingCell | None, Unresolved | None]:
    """The cell, if it can be told, and the reason for any doubt.

    It is the one with `serv_cell_id`, or else the PCell, or else the first with the station's PCI.
    Raises `Invalid` if that contradicts the station's PCI.
    """
    pci = inventory.pci_of(station)
    cells = _cell_group(measurement) if serv_cell_id is None else measurement.serving
    if serv_cell_id is not None:
        possible = [each for each in cells if each.cell_index == serv_cell_id]
        if not possible:
            reason = f"the message has results for servCellId {_indices(cells)} only"
            raise Invalid.at("/serv_cell_id", reason)
    else:
        possible = [each for each in cells if each.cell_index == 0] or cells
    fitting = [each for each in possible if _fits(each, pci)]
    if not cells:
        return None, Unresolved("the message has no serving cell")
    if not fitting:
        raise _contradiction(measurement, station, pci, possible)
    own = fitting[0]
    if serv_cell_id is not None or len(cells) == 1:
        return own, None
    doubt = Unresolved(_DOUBT, f"servCellId {_indices(cells)}")
    if own.cell_index == 0:
        return own, doubt if _may_be_pscell(cells, station, inventory) else None
    if own is not cells[0]:  # The PSCell usually has its group's lowest index.
        return own if own.cell.pci is not None else None, doubt
    return own, doubt if len(fitting) > 1 else None


def _cell_group(measurement: Measurement) -> list[ServingCell]:
    """The serving cells by index. In the secondary group's report, the PCell is not its own."""
    cells = sorted(measurement.serving, key=lambda each: each.cell_index)
    return [each for each in cells if each.cell_index or not measurement.of_scg] or cells


def _fits(serving: ServingCell, pci: int | None) -> bool:
    return pci is None or serving.cell.pci in (None, pci)


def _may_be_pscell(cells: list[ServingCell], station: str, inventory: Inventory) -> bool:
    """Whether a cell with the PCell's PCI shows a sign of being more than an unregistered SCell.

    The signs are a gap before its index, and a station with that PCI on another carrier.
    """
    if (pci := cells[0].cell.pci) is None:
        return False
    return any(
        each.cell_index != at or inventory.on_other_carriers(station, pci, station)
        for at, each in enumerate(cells)
        if at and each.cell.pci == pci
    )


def _contradiction(
    measurement: Measurement, station: str, pci: int | None, possible: list[ServingCell]
) -> Invalid:
    named = " and ".join(str(each.cell.pci) for each in possible)
    reason = f'"{station}" has PCI {pci}, but the message was served by PCI {named}'
    if possible[0].cell_index == 0:
        reason += ", its PCell"
    if others := [each for each in measurement.serving if each.cell.pci == pci]:
        reason += f"; if the station is the cell with servCellId {_indices(others)}, "
        reason += "give that as serv_cell_id"
    elif measurement.of_scg:
        reason += "; for the secondary node's report, name the station of the PSCell"
    return Invalid.at("/serving_station", reason)


def _indices(cells: list[ServingCell]) -> str:
    return ", ".join(str(each.cell_index) for each in cells)
