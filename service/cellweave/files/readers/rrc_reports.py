"""Read the items of `POST …/reports/rrc` from a file. As there, a bad one is left out alone."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from cellweave.files.readers import shapes
from cellweave.files.readers.recording import ParseLog, Report, quoted
from cellweave.model.errors import Invalid
from cellweave.radio.units import Unit
from cellweave.rrc.envelopes import Encoded
from cellweave.rrc.inventory import Inventory
from cellweave.rrc.reports import RrcReport, content_of, measurement_id, parse_item, signals_of
from cellweave.rrc.uper import read_uper

_OWN_REPORT = frozenset({"signals", "position", "leave"})
_MOST_NAMED = 10
_KEEP_S, _MAX_MEASUREMENTS = 10.0, 64  # As in store/lua/lib/measurements.lua.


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
            content = content_of(report := parse_item(fields))
            measurement = read_uper(content) if isinstance(content, Encoded) else content
            signals, caveats = signals_of(report, measurement, self._inventory, self._unit)
        except Invalid as error:
            self._refused += 1
            self._log.leave_out("unusable RRC reports", f"line {line}: {error.detail}")
            if 1 < self._refused <= _MOST_NAMED:
                self._log.warnings.append(f"line {line} is left out: {error.detail}")
            return None
        for what, (kind, detail), dropped in caveats:
            example = f"line {line}: {what}" + (f", {detail}" if detail else "")
            if dropped:
                self._log.leave_out(f"RRC readings [{kind}]", example)
            elif kind not in self._doubts:
                self._doubts.add(kind)
                self._log.warnings.append(f"first at line {line}, took {what}: {kind} ({detail})")
        covers = measurement_id(report, measurement)
        return Report(report.user, signals, None, line, None, "rrc", report.serving_station, covers)

    @cached_property
    def _inventory(self) -> Inventory:
        if not any("pci" in fields for fields in self._stations.values()):
            self._log.warnings.append(
                "no neighbour can be resolved without --stations FILE that gives each station's pci"
            )
        return Inventory(self._stations)
