"""Read the items of `POST …/reports/rrc` from a file. As there, a bad one is left out alone."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from cellweave.files.readers import shapes
from cellweave.files.readers.recording import ParseLog, Report, quoted
from cellweave.model.errors import Invalid
from cellweave.radio.units import Unit
from cellweave.rrc.inventory import Inventory
from cellweave.rrc.reports import RrcReport, content_of, parse_item, signals_of
from cellweave.rrc.uper import read_uper

_OWN_REPORT = frozenset({"signals", "position", "leave"})
_MOST_NAMED = 10
_KEEP_S = 10.0  # As KEEP_NEIGHBOURS_S in store/lua/write.lua.


def is_rrc(keys: Mapping[str, Any]) -> bool:
    """Whether a JSON object is meant as an RRC report."""
    return _OWN_REPORT.isdisjoint(keys) and (
        "rat" in keys or "uper" in keys or ("message" in keys and "serving_station" in keys)
    )


def keep_recent_neighbours(reports: list[Report]) -> list[Report]:
    """Give each RRC report that holds only its serving station the neighbours heard just before.

    `reports` are in time order, and are changed in place. Those without times count as one moment.
    """
    if any(report.kind == "rrc" for report in reports):
        whole: dict[str, tuple[float, dict[str, float]]] = {}  # by user: its time, and the signals
        for report in reports:
            time_s = report.time_s or 0.0
            if report.kind != "rrc" or report.signals.keys() != {report.serving_station}:
                whole[report.user] = time_s, report.signals
            elif (earlier := whole.get(report.user)) and time_s - earlier[0] <= _KEEP_S:
                report.signals = earlier[1] | report.signals
                whole[report.user] = earlier[0], report.signals
    return reports


class RrcReader:
    """Resolves PCIs through `stations`, the fields of `--stations` by id."""

    def __init__(
        self, stations: Mapping[str, Mapping[str, Any]], unit: Unit, log: ParseLog
    ) -> None:
        self._stations, self._unit, self._log = stations, unit, log
        self._refused = 0

    def read(self, item: dict[str, Any], line: int) -> tuple[RrcReport, dict[str, float]] | None:
        """An item, without its time, and its signals; or None, with the reason in the log."""
        for unknown in sorted(item.keys() - RrcReport.model_fields):
            self._log.leave_out("unknown fields", f"line {line}: {quoted(unknown)}")
        fields = {name: item[name] for name in RrcReport.model_fields if name in item}
        if isinstance(rat := fields.get("rat"), str):
            fields["rat"] = rat.strip().lower()
        try:
            fields |= {
                "user": shapes.id_of(item, "user", "user", ""),
                "serving_station": shapes.id_of(item, "serving_station", "station", ""),
                "measured_at": None,  # Files allow more forms of it than the API.
            }
            content = content_of(report := parse_item(fields))
            measurement = read_uper(report.rat, content) if isinstance(content, bytes) else content
            signals, dropped = signals_of(report, measurement, self._inventory, self._unit)
        except Invalid as error:
            self._refused += 1
            self._log.leave_out("unusable RRC reports", f"line {line}: {error.detail}")
            if 1 < self._refused <= _MOST_NAMED:
                self._log.warnings.append(f"line {line} is left out: {error.detail}")
            return None
        for what, (kind, detail) in dropped:
            example = f"line {line}: {what}" + (f", {detail}" if detail else "")
            self._log.leave_out(f"RRC readings [{kind}]", example)
        return report, signals

    @cached_property
    def _inventory(self) -> Inventory:
        if not any("pci" in fields for fields in self._stations.values()):
            self._log.warnings.append(
                "no neighbour can be resolved without --stations FILE that gives each station's pci"
            )
        return Inventory(self._stations)
