"""Validate reports, patches and departures, and pack them as writes for the store."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pydantic import ValidationError

from cellweave.model.errors import Invalid
from cellweave.model.requests import BatchItem, Patch, Report
from cellweave.model.settings import Settings
from cellweave.model.signals import (
    DOUBTFUL_DBM,
    check_count,
    clean_signals,
    doubts,
    nothing_left,
    usable_signals,
)
from cellweave.radio.units import UNITS, Unit
from cellweave.server.store.users import Write, leave_write, patch_write, report_write


class Departure(NamedTuple):
    """A user leaves at `measured_at`, in epoch seconds; None means now, by Redis's clock."""

    measured_at: float | None


class Change(NamedTuple):
    """What a single-user route received, already parsed."""

    user: str
    body: Report | Patch | Departure


class MeasurementItem(dict[str, Any]):
    """A batch item that covers only one of a user's measurements, as an RRC report does."""

    def __init__(self, measurement: str, **fields: Any) -> None:
        super().__init__(fields)
        self.measurement = measurement


# A packed write, its warnings and the stations heard; or the reason why the change is refused.
Checked = tuple[Write, list[str], Iterable[str]] | Invalid
# Estimates signals by station id, in the network's unit, at {x, y} (m) or {lat, lon} (degrees).
Locate = Callable[[dict[str, float]], dict[str, float]]

# BatchItem comes first because `isinstance` is fast only for an exact match on a pydantic model.
_REPORTS = (BatchItem, Report)
_validate_item: Callable[[Any], BatchItem] = BatchItem.__pydantic_validator__.validate_python


class Checker(NamedTuple):
    """Checks signals against a network's `unit`, and allows `max_signals` of them a user.

    `locate` is needed only for reports that have a position and no signals.
    """

    unit: Unit
    max_signals: int
    not_heard: frozenset[float]
    rules: str  # `Settings.signal_rules`
    plain_below: float  # Signals from the unit's lowest up to this need no warning.
    locate: Locate | None = None

    @classmethod
    def of(cls, settings: Settings, max_signals: int) -> "Checker":
        """The checker for a network's settings."""
        unit = UNITS[settings.unit]
        below = min(DOUBTFUL_DBM) if unit.name == "dbm" else unit.highest
        not_heard = frozenset(settings.not_heard or ())
        return cls(unit, max_signals, not_heard, settings.signal_rules(), below)

    def check_all(self, changes: Iterable[Change | Any]) -> list[Checked] | None:
        """Check and pack each `Change` or decoded JSON batch item. Errors are returned in place.

        Returns None if a report needs `locate` and this checker has none.
        """
        checked: list[Checked] = []
        for change in changes:
            try:
                # Items are parsed one at a time: keeping a whole part's models alive is slower.
                user, body = change if type(change) is Change else _parse_item(change)
                if isinstance(body, _REPORTS):
                    if not body.signals and body.position and not self.locate:
                        return None
                    covers = change.measurement if type(change) is MeasurementItem else None
                    checked.append(self._report(user, body, covers))
                elif isinstance(body, Departure):
                    checked.append((leave_write(user, body.measured_at), [], ()))
                else:
                    checked.append(self._patch(user, body))
            except Invalid as error:
                checked.append(error)
        return checked

    def _are_plain(self, signals: dict[str, float]) -> bool:
        """Whether every signal is in range and no marker, so that nothing needs a warning."""
        values = sorted(signals.values())  # Faster than `min` and `max`.
        return (
            self.unit.lowest <= values[0]
            and values[-1] < self.plain_below
            and len(values) <= self.max_signals
            and (not self.not_heard or self.not_heard.isdisjoint(values))
        )

    def _report(self, user: str, report: Report | BatchItem, measurement: str | None) -> Checked:
        position = report.position.coordinates() if report.position else None
        signals = report.signals or self._signals_at(position)
        warnings: list[str] = []
        if self._are_plain(signals):
            kept = signals
        elif report.signals:
            kept, warnings = usable_signals(signals, self.unit, self.max_signals, self.not_heard)
        else:
            # Estimates are no markers.
            kept, _ = usable_signals(signals, self.unit, self.max_signals)
        serving = report.serving_station
        write = report_write(user, kept, report.measured_at, position, serving, measurement)
        return write, warnings, kept

    def _patch(self, user: str, patch: Patch) -> Checked:
        not_heard = {None, *self.not_heard, *([0] if self.unit.offset_db is None else [])}
        dropped = [station for station, signal in patch.signals.items() if signal in not_heard]
        readings = {
            name: signal
            for name, signal in patch.signals.items()
            if signal is not None and signal not in not_heard
        }
        check_count(len(patch.signals), self.max_signals)
        kept, warnings = clean_signals(readings, self.unit)
        if warnings and not kept and not dropped:
            raise nothing_left(warnings)
        position = patch.position.coordinates() if patch.position else None
        write = patch_write(user, kept, dropped, patch.measured_at, position, patch.serving_station)
        return write, warnings + doubts(kept, self.unit), kept

    def _signals_at(self, position: dict[str, float] | None) -> dict[str, float]:
        if not position:
            raise Invalid.at("/signals", "give at least one signal, or a position")
        assert self.locate is not None
        return self.locate(position)


def _parse_item(raw: Any) -> tuple[str, BatchItem | Departure]:
    try:
        item = _validate_item(raw)
    except ValidationError as error:
        raise Invalid.from_validation(error) from None
    if not item.leave:
        return item.user, item
    if item.signals is not None:
        raise Invalid.at("/signals", "a departure has no signals")
    return item.user, Departure(item.measured_at)
