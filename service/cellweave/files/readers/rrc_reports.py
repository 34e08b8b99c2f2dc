"""Turn a file's RRC messages into reports, as the API does. A bad one is left out alone."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from cellweave.files.readers import shapes
from cellweave.files.readers.recording import ParseLog, Report, listed, quoted
from cellweave.model.errors import Invalid
from cellweave.radio.units import Unit
from cellweave.rrc.envelopes import Encoded
from cellweave.rrc.inventory import Inventory
from cellweave.rrc.measurements import Measurement
from cellweave.rrc.reports import (
    RrcReport,
    content_of,
    json_content,
    measurement_id,
    parse_item,
    signals_of,
)
from cellweave.rrc.serving import primary_cell
from cellweave.rrc.uper import read_uper

UNNAMED_USER = "ue"

_OWN_REPORT = frozenset({"signals", "position", "leave"})
_MOST_NAMED = 10
_KEEP_S, _MAX_MEASUREMENTS = 10.0, 64  # As in store/lua/lib/measurements.lua.


class Logged(NamedTuple):
    """A UL-DCCH-Message in ASN.1 JSON, from a log or capture. `where` is its place, in words."""

    line: int
    where: str
    user: str | None
    time: str | None
    message: Any


class _Covered(NamedTuple):
    """The stations that one report named."""

    measurement: str | None
    time_s: float
    stations: list[str]


def is_rrc(keys: Mapping[str, Any]) -> bool:
    """Whether a JSON object is meant as an RRC report."""
    return _OWN_REPORT.isdisjoint(keys) and (
        "rat" in keys or "uper" in keys or ("message" in keys and "serving_station" in keys)
    )


def merge_measurements(reports: list[Report]) -> list[Report]:
    """Give each RRC report the signals of its user's other recent measurements, as the store does.

    `reports` are in time order, and are changed in place. Those without times count as one moment.
    """
    if all(report.measurement is None for report in reports):
        return reports
    signals: dict[str, dict[str, float]] = {}  # by user
    recent: dict[str, list[_Covered]] = {}  # by user, newest first
    for report in reports:
        own = _Covered(report.measurement, report.time_s or 0.0, list(report.signals))
        others = [
            each
            for each in (recent.get(report.user, []) if report.measurement else [])
            if each.measurement != own.measurement and own.time_s - each.time_s <= _KEEP_S
        ][: _MAX_MEASUREMENTS - 1]
        kept = {name: signals[report.user][name] for each in others for name in each.stations}
        signals[report.user] = report.signals = kept | report.signals
        recent[report.user] = [own, *others]
    return reports


class RrcReader:
    """Resolves PCIs through `stations`, the fields of `--stations` by id."""

    def __init__(
        self, stations: Mapping[str, Mapping[str, Any]], unit: Unit, log: ParseLog
    ) -> None:
        self._stations, self._unit, self._log = stations, unit, log
        self._refused = 0
        self._doubts: set[str] = set()

    def read(self, item: dict[str, Any], line: int) -> Report | None:
        """An item's report, without its time; or None, with the reason in the log."""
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
            report = parse_item(fields)
            return self._report(report, _decoded(content_of(report)), line, f"line {line}")
        except Invalid as error:
            self._refuse(f"line {line}", error.detail)
            return None

    def read_logged(self, logged: Logged, serving: Sequence[str]) -> Report | None:
        """As `read`. `serving` holds the stations that the log is of, if they are known."""
        try:
            measurement = _decoded(json_content(None, logged.message))
            first = primary_cell(measurement)
            # A user counts on one carrier, so each cell group is a user of its own.
            is_scg = measurement.of_scg or (first is not None and first.cell_index > 0)
            item = {
                "user": (logged.user or UNNAMED_USER) + "-scg" * is_scg,
                "serving_station": self._serving_station(first and first.cell.pci, serving),
                "rat": measurement.rat,
                "message": logged.message,
            }
            return self._report(parse_item(item), measurement, logged.line, logged.where)
        except Invalid as error:
            self._refuse(logged.where, error.params[0]["reason"])
            return None

    def _serving_station(self, pci: int | None, given: Sequence[str]) -> str:
        fitting = list(given or self._stations) if pci is None else self._inventory.with_pci(pci)
        fitting = [name for name in fitting if name in given] or fitting or list(given)
        if len(fitting) == 1:
            return fitting[0]
        if pci is None:
            reason = "the message does not give its serving cell's PCI; give one --serving-station"
        elif fitting and self._inventory.with_pci(pci):
            reason = f"the serving PCI {pci} fits {listed(fitting, 3)}; give --serving-station"
        else:
            reason = f"no station of --stations has the serving PCI {pci}"
        raise Invalid.at("", reason)

    def _report(self, report: RrcReport, measurement: Measurement, line: int, where: str) -> Report:
        signals, caveats = signals_of(report, measurement, self._inventory, self._unit)
        for caveat in caveats:
            kind, detail = caveat.why
            if caveat.dropped:
                example = f"{where}: {caveat.what}" + (f", {detail}" if detail else "")
                self._log.leave_out(f"RRC readings [{kind}]", example)
            elif kind not in self._doubts:
                self._doubts.add(kind)
                self._log.warnings.append(f"first at {where}, {caveat}")
        covers = measurement_id(report, measurement)
        return Report(report.user, signals, None, line, None, "rrc", report.serving_station, covers)

    def _refuse(self, where: str, reason: str) -> None:
        self._refused += 1
        self._log.leave_out("unusable RRC reports", f"{where}: {reason}")
        if 1 < self._refused <= _MOST_NAMED:
            self._log.warnings.append(f"{where} is left out: {reason}")

    @cached_property
    def _inventory(self) -> Inventory:
        if not any("pci" in fields for fields in self._stations.values()):
            self._log.warnings.append(
                "no neighbour can be resolved without --stations FILE that gives each station's pci"
            )
        return Inventory(self._stations)


def _decoded(content: Measurement | Encoded) -> Measurement:
    return read_uper(content) if isinstance(content, Encoded) else content
