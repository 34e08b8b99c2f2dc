"""JSON Lines of O-RAN `ueMeasReport` messages: RSRP of a serving cell and its neighbours."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from cellweave.formats.recording import NONE, Account, BadFile, FileOptions, Report, quoted
from cellweave.formats.values import SignalReader, parse_id, parse_time

_COMMENT_STARTS = ("#", "//")


def is_json(first_lines: Iterable[str]) -> bool:
    """Whether the first line that is neither blank nor a comment opens a JSON value."""
    content = (text.strip() for text in first_lines if not text.startswith(_COMMENT_STARTS))
    first = next(filter(None, content), "")
    return first.startswith(("{", "[{")) or first == "["


def read_oran(
    lines: Iterable[str], options: FileOptions, signals: SignalReader, account: Account
) -> tuple[list[Report], set[str]]:
    """The reports and stations of a file with one message a line."""
    if options.station_columns or options.user_column or options.pair:
        raise BadFile("is JSON, so --station-columns, --user-column and --pair do not apply")
    account.understood.append("O-RAN ueMeasReport JSON Lines, with RSRP as the signal")
    reports: list[Report] = []
    stations: set[str] = set()
    for line, text in enumerate(lines, 1):
        if not text.strip():
            continue
        if text.startswith(_COMMENT_STARTS):
            account.leave_out("comment lines", f"from line {line}")
            continue
        message = _parse(text, line)
        if not isinstance(message, dict) or "ueMeasReport" not in message:
            account.leave_out("lines with no ueMeasReport", f"from line {line}")
            continue
        body = message["ueMeasReport"]
        entries = _field(body, "ueMeasReportList", list, line)
        time_s = None
        if options.time_column != NONE and (time := body.get("measTimeStampRf")) is not None:
            time_s = parse_time(str(time).strip(), options.time_format, line)
        for entry in entries:
            report = Report(_id(entry, "ue-id", "user", line), {}, time_s, line)
            for station, rsrp in _cells(entry, line):
                stations.add(station)
                if (value := _signal(rsrp, signals, line)) is not None:
                    signals.add(report.signals, station, value, line)
            reports.append(report)
    return reports, stations


def _parse(text: str, line: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        # Python programs write NaN or -Infinity for a missing reading; orjson takes neither.
        if "NaN" in text or "Infinity" in text:
            try:
                return orjson.loads(orjson.dumps(json.loads(text)))
            except (ValueError, TypeError, RecursionError):
                pass
        raise BadFile(
            f"not a whole JSON value ({error.msg}); JSON Lines has one message a line", line
        ) from error


def _cells(entry: dict[str, Any], line: int) -> Iterator[tuple[str, Any]]:
    """Each cell that a user names, with its RSRP as written."""
    slots = [(entry, "nrCellIdentity", "servingCellRfReport")]
    if entry.get("neighbourCellList") is not None:
        neighbours = _field(entry, "neighbourCellList", list, line)
        slots += [(cell, "nbCellIdentity", "nbCellRfReport") for cell in neighbours]
    elif misspelt := [key for key in entry if "neighbo" in key.lower() and entry[key]]:
        raise BadFile(f"expected neighbourCellList, not {quoted(misspelt[0])}", line)
    for cell, id_key, rf_key in slots:
        station = _id(cell, id_key, "station", line)
        rf = None if cell.get(rf_key) is None else _field(cell, rf_key, dict, line)
        yield station, rf.get("rsrp") if rf else None


def _signal(rsrp: Any, signals: SignalReader, line: int) -> float | None:
    if rsrp is None or type(rsrp) is float:
        return signals.heard(rsrp)
    try:
        return signals.read(str(rsrp).strip())
    except ValueError as error:
        raise BadFile(f"rsrp: {error}", line) from error


def _id(parent: Any, key: str, what: str, line: int) -> str:
    return parse_id(str(_field(parent, key, (str, int, float), line)), what, line)


def _field(parent: Any, key: str, kind: type | tuple[type, ...], line: int) -> Any:
    if not isinstance(parent, dict) or key not in parent:
        raise BadFile(f"{key} is missing from {quoted(parent)}", line)
    value = parent[key]
    if not isinstance(value, kind) or isinstance(value, bool):
        raise BadFile(f"{key} cannot be {quoted(value)}", line)
    return value
