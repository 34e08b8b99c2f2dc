"""Weigh a reading of a file by what it found."""

import math
from contextlib import suppress
from itertools import chain

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import likely_times, signal_word
from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.positions import span_m
from cellweave.files.readers.recording import REPEATS, BadFile, Recording, Report
from cellweave.files.readers.report_doubts import interfering
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import TimeReader, parse_point
from cellweave.radio.units import Unit

# The rows of one scan lie within this time and distance.
_LONGEST_SCAN_S, _WIDEST_SCAN_M = 30, 30


class Scans:
    """When and where each row of a table was measured, whatever a reading makes of its columns."""

    def __init__(self, table: Table | None, rows: list[Row], time_format: str | None) -> None:
        header = table.header if table else []
        self._cells = dict(rows)
        self._position = columns.find_position(header)
        self._times_s: dict[int, float] = {}
        for at in likely_times(header, clocks_only=True):
            reader = TimeReader(time_format, header[at])
            with suppress(BadFile):
                self._times_s = {line: reader.read(cells[at], line) for line, cells in rows}
                break

    def holds_one(self, report: Report) -> bool:
        """Whether a report's first and last rows are close enough to be one scan."""
        ends = report.line, report.last_line
        if report.last_line <= report.line or not all(line in self._cells for line in ends):
            return True
        first_s, last_s = (self._times_s.get(line, 0) for line in ends)
        if abs(last_s - first_s) > _LONGEST_SCAN_S:
            return False
        if not (position := self._position):
            return True
        points = (parse_point(self._cells[line], position.columns) for line in ends)
        return span_m(list(filter(None, points)), position.degrees) <= _WIDEST_SCAN_M


def evidence(recording: Recording, usual: float, scans: Scans) -> float:
    """A score by which readings of one sample compare.

    A signal earns a point for being kept, one for being in a scan with another cell, and one if
    `--stations` lists its station. A station that comes twice in a report costs two, as rows were
    joined that do not belong together. Values outside the `usual_share` take away up to half, and
    each doubt its weight.
    """
    reports, log = recording.reports, recording.log
    kept = sum(len(report.signals) for report in reports)
    together = sum(len(r.signals) for r in reports if len(r.signals) > 1 and scans.holds_one(r))
    # --carrier-column adds stations to the list, with a carrier alone.
    known = recording.listed_stations.keys() - recording.carriers.keys()
    known |= recording.station_positions.keys()
    matched = sum(len(known.intersection(report.signals)) for report in reports) if known else 0
    points = kept + together + matched - 2 * log.count(REPEATS)
    return points * (1 + usual) / 2 * math.prod(1 - doubt.weight for doubt in log.doubts)


def finds_interference(recording: Recording, scans: Scans) -> bool:
    """Whether a scan has two cells on one carrier. Rows that repeat stations are no scan."""
    found = sum(map(scans.holds_one, interfering(recording)))
    return found > recording.log.count(REPEATS)


def usual_share(recording: Recording, unit: Unit) -> float:
    """The share of signals that are plausible for the unit."""
    lowest, highest = _usual_range(unit, "rsrp" in map(signal_word, recording.log.signal_names))
    values = list(chain.from_iterable(report.signals.values() for report in recording.reports))
    is_index = bool(unit.offset_db)
    usual = (v for v in values if lowest <= v <= highest and not (is_index and v % 1))
    return sum(1 for _ in usual) / len(values)


def _usual_range(unit: Unit, is_rsrp: bool) -> tuple[float, float]:
    """Where most real values lie. RSRP is of one subcarrier, and so lower than other levels."""
    if unit.offset_db is None:
        return 0, 1
    if unit.name == "db" and not is_rsrp:
        return -200, 45
    return -140 - unit.offset_db, (-62 if is_rsrp else -30) - unit.offset_db
