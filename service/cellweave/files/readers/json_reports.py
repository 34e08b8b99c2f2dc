"""Parse JSON and JSON Lines: Cellweave's own reports, or a RAN controller's messages."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import orjson
from pydantic import ValidationError

from cellweave.files.readers import shapes
from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    Report,
    quoted,
)
from cellweave.files.readers.rrc_reports import RrcReader, is_rrc
from cellweave.files.readers.values import SignalReader, parse_id
from cellweave.model.errors import Invalid, pointer
from cellweave.model.nesting import without_deep_values
from cellweave.model.requests import Position

_COMMENT_STARTS = ("#", "//")
_OPENING = re.compile(r'\{\s*("|\}|$)|\[\s*([{\[\]]|$)')
_SPACE = re.compile(r"\s*")
_OWN_FIELDS = frozenset({"user", "signals", "measured_at", "position", "leave", "serving_station"})


class _WithDuplicates(dict[str, Any]):
    """A JSON object with duplicate keys. `pairs` keeps every one of them."""

    pairs: list[tuple[str, Any]]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(plain := dict(pairs)) == len(pairs):
        return plain
    duplicated = _WithDuplicates(plain)
    duplicated.pairs = pairs
    return duplicated


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def is_json(first_lines: Iterable[str]) -> bool:
    """Whether the first line that is neither blank nor a comment opens a JSON value."""
    content = (text.strip() for text in first_lines if not text.startswith(_COMMENT_STARTS))
    return bool(_OPENING.match(next(filter(None, content), "")))


def read_json(
    lines: Iterable[str], options: FileOptions, signals: SignalReader, log: ParseLog
) -> Recording:
    """The reports of a file of JSON values, each a message or a list of messages."""
    if options.station_columns or options.user_column or options.pair:
        raise BadFile("is JSON, so --station-columns, --user-column and --pair do not apply")
    if options.no_header or options.stations_in:
        raise BadFile("is JSON, so --no-header and --stations-in do not apply")
    if options.carrier_column not in (None, NONE):
        raise BadFile("is JSON, so --carrier-column does not apply; give carriers in --stations")
    reader = _Reader(options, signals, log)
    for line, value in json_values(lines, log):
        listing = isinstance(value, list)
        try:
            for index, message in enumerate(value if listing else [value]):
                reader.read(message, f"/{index}" if listing else "", line)
        except Invalid as error:
            raise BadFile(error.detail, line) from error
    if not reader.shapes:
        raise BadFile(
            'found no report: expected objects with "user", "reports", "users", "ueMeasReport" '
            'or "UEID", or flat records'
        )
    log.detected.append("JSON with " + " and ".join(sorted(reader.shapes)))
    if len(reader.degrees) > 1:
        raise BadFile("some positions are x and y, and others lat and lon; give one kind")
    return Recording(reader.reports, sorted(reader.stations), log, degrees=any(reader.degrees))


def json_values(lines: Iterable[str], log: ParseLog) -> Iterator[tuple[int, Any]]:
    """Each JSON value, with the line where it starts. JSON Lines are not held in memory."""
    remaining = iter(lines)
    for line, text in enumerate(remaining, 1):
        if text.startswith(_COMMENT_STARTS):
            log.leave_out("comment lines", f"from line {line}")
        elif text.strip():
            try:
                value = _parse_line(text)
            except (ValueError, RecursionError):
                yield from _multiline_values("".join(chain([text], remaining)), line)
                return
            yield line, value


def _parse_line(text: str) -> Any:
    """Use orjson, which is faster, unless duplicate keys or NaN may matter."""
    slow = '"signals"' in text or '"users"' in text or "NaN" in text or "Infinity" in text
    try:
        return _DECODER.decode(text) if slow else orjson.loads(text)
    except (ValueError, RecursionError):
        if '"rat"' in text:  # An RRC message that is nested too deeply is refused alone.
            with suppress(ValueError):
                return orjson.loads(without_deep_values(text.encode()))
        raise


def _multiline_values(text: str, line: int) -> Iterator[tuple[int, Any]]:
    first_line, start = line, 0
    while (space := _SPACE.match(text, start)) and space.end() < len(text):
        line += space[0].count("\n")
        try:
            value, start = _DECODER.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            where = f"at line {first_line + error.lineno - 1}, column {error.colno}"
            raise BadFile(f"not a whole JSON value ({error.msg} {where})", line) from error
        except (ValueError, RecursionError) as error:
            raise BadFile("the JSON is nested too deeply, or a number is too long", line) from error
        yield line, value
        line += text.count("\n", space.end(), start)


class _Reader:
    """Collects reports from messages of any known schema. `at` is always a JSON pointer."""

    def __init__(self, options: FileOptions, signals: SignalReader, log: ParseLog) -> None:
        self._rrc = RrcReader(signals.listed, signals.unit, log)
        self._options, self._signals, self._log = options, signals, log
        self.reports: list[Report] = []
        self.stations: set[str] = set()
        self.shapes: set[str] = set()
        self.degrees: set[bool] = set()

    def read(self, message: Any, at: str, line: int) -> None:
        keys = message if isinstance(message, dict) else {}
        if "ueMeasReport" in keys or "ueMeasReportList" in keys:
            self._read_controller(shapes.ORAN, message, at, line)
        elif "UEID" in keys or "ServingCellID" in keys:
            self._read_controller(shapes.RIC_APP_TS, message, at, line)
        elif "reports" in keys:
            for index, item in enumerate(shapes.field(message, "reports", list, at)):
                self._read_own(item, f"{at}/reports/{index}", line)
        elif "users" in keys:
            for user, heard in shapes.field(message, "users", dict, at).items():
                self._read_own({"user": user, "signals": heard}, at + pointer("users", user), line)
            if "settings" in keys:
                self._log.warnings.append("the file's settings are not used; give them as flags")
        elif is_rrc(keys):
            self._read_rrc(keys, at, line)
        elif "user" in keys or "signals" in keys:
            self._read_own(message, at, line)
        elif "stations" in keys:
            raise BadFile("lists stations; give it as --stations, beside a file of users", line)
        else:
            self._log.leave_out("messages with no report", f"from line {line}")

    def _read_controller(self, shape: shapes.Shape, message: Any, at: str, line: int) -> None:
        self.shapes.add(f"{shape.name} messages (RSRP as the signal)")
        for entry in shape.entries(message, at):
            user = shapes.id_of(entry.body, shape.user, "user", entry.at)
            time_s = self._time(entry.time, entry.time_at)
            report = Report(user, {}, time_s, line, shapes.position_of(entry))
            report.serving_station = shapes.serving_of(entry, shape)
            if report.position:
                self.degrees.add(False)
            for station, value in shapes.cells_of(entry, shape, self._signals.parse):
                self._add(report, station, value)
            self.reports.append(report)

    def _read_rrc(self, item: dict[str, Any], at: str, line: int) -> None:
        self.shapes.add("RRC measurement reports")
        if report := self._rrc.read(item, line):
            report.time_s = self._time(item.get("measured_at"), f"{at}/measured_at")
            signals, report.signals = report.signals, {}
            for station, value in signals.items():
                self._add(report, station, value)
            self.reports.append(report)

    def _read_own(self, item: Any, at: str, line: int) -> None:
        self.shapes.add("Cellweave reports")
        user = shapes.id_of(item, "user", "user", at)
        report = Report(user, {}, self._time(item.get("measured_at"), f"{at}/measured_at"), line)
        for unknown in sorted(item.keys() - _OWN_FIELDS):
            self._log.leave_out("unknown fields", f"line {line}: {quoted(unknown)}")
        if item.get("serving_station") is not None:
            report.serving_station = shapes.id_of(item, "serving_station", "station", at)
        if item.get("position") is not None:
            try:
                coordinates = Position.model_validate(item["position"]).coordinates()
            except ValidationError as error:
                found = Invalid.from_validation(error, "position")
                raise Invalid.at(at + found.params[0]["param"], found.params[0]["reason"]) from None
            if coordinates:
                first, second = coordinates.values()
                report.position = first, second
                self.degrees.add("lat" in coordinates)
        if item.get("leave") is True:
            if item.get("signals") is not None:
                raise Invalid.at(f"{at}/signals", 'give either signals or "leave": true')
            report.kind = "leave"
        elif item.get("signals") is None and report.position:
            report.kind = "position"
        else:
            heard = shapes.field(item, "signals", dict, at)
            for name, value in heard.pairs if isinstance(heard, _WithDuplicates) else heard.items():
                where = at if type(value) is float else at + pointer("signals", name)
                signal = shapes.signal_of(value, where, self._signals.parse)
                self._add(report, parse_id(name, "station", line), signal)
        self.reports.append(report)

    def _add(self, report: Report, station: str, value: float | None) -> None:
        self.stations.add(station)
        if (value := self._signals.heard(value)) is not None:
            self._signals.add(report.signals, station, value, report.line)

    def _time(self, time: Any, at: str) -> float | None:
        if self._options.time_column == NONE:
            return None
        try:
            return shapes.time_of(time, at, self._options.time_format)
        except Invalid as error:
            raise Invalid.at(at, f"{error.params[0]['reason']}; see --time-format") from None
