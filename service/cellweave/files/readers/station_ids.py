"""Checks that one id is one station, for every format: look-alikes, markers and reused ids."""

import math
import re
from dataclasses import replace

from cellweave.files.readers.positions import span_m
from cellweave.files.readers.recording import (
    ParseLog,
    Point,
    Recording,
    StationList,
    listed,
    quoted,
)
from cellweave.files.readers.values import SignalReader, stronger, visible
from cellweave.radio.units import Unit

# All ones in 16, 28 and 36 bits: often "unknown", but they fit a real CID, ECI and NCI.
DOUBTFUL_IDS = ("-1", "65535", "268435455", "68719476735")
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}([,.\s][0-9]{3})+")
# A rural cell reaches far, but is not strong at both ends of a long way.
_STRONG_DBM, _WIDEST_STRONG_M, _WIDEST_M = -100, 5_000, 30_000


def settle_ids(recording: Recording, signals: SignalReader) -> Recording:
    """Merge ids that look the same, and leave out ignored stations and marker ids.

    The reports are changed in place.
    """
    log, reports = recording.log, recording.reports
    users = _look_alikes({report.user for report in reports}, set())
    for report in reports if users else ():
        report.user = users.get(report.user, report.user)
    same = _look_alikes({*recording.stations, *signals.listed}, set(signals.listed))
    for report in reports if same else ():
        for name in [name for name in report.signals if name in same]:
            value = report.signals.pop(name)
            other = report.signals.get(same[name], value)
            report.signals[same[name]] = stronger(value, other, signals.unit)
        report.serving_station = same.get(report.serving_station or "", report.serving_station)
    for what, merged in (("user", users), ("station", same)):
        if merged:
            log.warnings.append(
                f"{what} ids that differ only by invisible characters count as one "
                f"({len(merged):,}): {quoted(min(merged))} is {quoted(merged[min(merged)])}"
            )
    names = sorted({same.get(name, name) for name in recording.stations})
    carriers = {same.get(name, name): each for name, each in recording.carriers.items()}

    unwanted = {
        name: why for name in names if (why := signals.why_unwanted(name, carriers.get(name)))
    }
    for report in reports if unwanted else ():
        for name in [name for name in report.signals if name in unwanted]:
            del report.signals[name]
            log.leave_out(unwanted[name], f"line {report.line}: {quoted(name)}")
        if report.serving_station in unwanted:
            report.serving_station = None
    named = {*names, *signals.listed, *(name.removesuffix(f"+{c}") for name, c in carriers.items())}
    if missed := sorted(signals.ignored - set(map(visible, named))):
        log.warnings.append(f"--ignore-station: no station has the id {listed(missed, 4)}")
    kept = [name for name in names if name not in unwanted]
    for name in DOUBTFUL_IDS:
        if name in named and name not in signals.listed and name not in signals.ignored:
            log.doubt(
                f"the station id {name} often means unknown", "cells", {"ignore_station": (name,)}
            )
    return replace(recording, stations=kept, carriers=carriers)


def _look_alikes(names: set[str], fixed: set[str]) -> dict[str, str]:
    """For each id that looks like another, the one to use: a `fixed` one, or else the plainest."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if (plain := visible(name)) != name:
            groups.setdefault(plain, [plain] if plain in names else []).append(name)
    same: dict[str, str] = {}
    for plain, group in groups.items():
        best = min(group, key=lambda name: (name not in fixed, name != plain, name))
        same |= {name: best for name in group if name != best and name not in fixed}
    return same


def without_ignored(stations: StationList, signals: SignalReader) -> StationList:
    """The list without the stations of `--ignore-station`."""
    fields = {name: own for name, own in stations.fields.items() if not signals.why_unwanted(name)}
    positions = {name: point for name, point in stations.positions.items() if name in fields}
    return stations._replace(fields=fields, positions=positions)


def with_carriers(recording: Recording) -> Recording:
    """Add the carriers of `--carrier-column` to the stations' fields."""
    if not (carriers := recording.carriers):
        return recording
    fields = dict(recording.listed_stations)
    for name in recording.stations:
        if name in carriers:
            fields[name] = fields.get(name, {}) | {"carrier": carriers[name]}
    if bare := [name for name in recording.stations if "carrier" not in fields.get(name, {})]:
        recording.log.warnings.append(
            f"no carrier is known for {listed(bare, 4)}; they count as a carrier of their own"
        )
    return replace(recording, listed_stations=fields)


def warn_of_grouped_digits(stations: list[str], log: ParseLog) -> None:
    """Warn of ids such as 6188 and 6,188: a spreadsheet formatted one column only."""
    known = set(stations)
    for name in filter(_GROUPED_DIGITS.fullmatch, stations):
        if (plain := re.sub(r"\D", "", name)) in known:
            log.warnings.append(f"{quoted(name)} and {quoted(plain)} count as two stations")
            return


def question_wide_areas(recording: Recording, unit: Unit) -> None:
    """Question stations that are heard at positions too far apart for one cell."""
    anywhere: dict[str, list[Point]] = {}
    strongly: dict[str, list[Point]] = {}
    # Without an absolute power, no signal is known to be weak.
    strong = -math.inf if unit.name in ("db", "linear") else _STRONG_DBM - (unit.offset_db or 0)
    # Loggers write (0, 0) until they have a fix.
    located = [
        (report.position, report.signals)
        for report in recording.reports
        if report.position and report.kind != "position" and report.position != (0, 0)
    ]
    if span_m([point for point, _ in located], recording.degrees) <= _WIDEST_STRONG_M:
        return
    for point, heard in located:
        for name, value in heard.items():
            anywhere.setdefault(name, []).append(point)
            if value >= strong:
                strongly.setdefault(name, []).append(point)
    spans = {name: span_m(points, recording.degrees) for name, points in anywhere.items()}
    wide = [
        name
        for name in sorted(spans, key=lambda name: (-spans[name], name))
        if spans[name] > _WIDEST_M
        or span_m(strongly.get(name, []), recording.degrees) > _WIDEST_STRONG_M
    ]
    if not wide:
        return
    more = f", and {len(wide) - 1:,} more over 5 km ({listed(wide[1:], 3)})" * (len(wide) > 1)
    log = recording.log
    # Where several ids are in doubt, leaving one out is no remedy.
    is_alone = len(wide) == 1 and not any(each.weight and each.otherwise for each in log.doubts)
    log.doubt(
        f"the station {quoted(wide[0])} is heard at positions {spans[wide[0]] / 1000:,.0f} km "
        f"apart{more}: a sector number or a PCI needs a fuller id, and an id that stands for "
        "unknown cells has to be left out",
        *[{"ignore_station": (wide[0],)}] * is_alone,
    )
