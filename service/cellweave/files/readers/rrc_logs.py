"""Read the RRC messages of a log or capture. They name no station, so `--stations` has to."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from cellweave.files.readers import srsran_log, tshark_export
from cellweave.files.readers.json_reports import json_values
from cellweave.files.readers.recording import (
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    Recording,
    quoted,
)
from cellweave.files.readers.rrc_reports import UNNAMED_USER, Logged, RrcReader
from cellweave.files.readers.signatures import EXPORT_RRC
from cellweave.files.readers.values import SignalReader, TimeReader, parse_id
from cellweave.rrc.envelopes import WRAPPER

# A log that was cut may start within a long message.
_HEAD_LINES, _HEAD_LINE_CHARS = 2000, 200


class LogFormat(NamedTuple):
    """`mark` is searched for in the file's head. `advice` is for a file with no report."""

    name: str
    mark: re.Pattern[str]
    messages_of: Callable[[Iterable[str], ParseLog], Iterator[Logged]]
    advice: str


def _wrapped_messages(lines: Iterable[str], log: ParseLog) -> Iterator[Logged]:
    for line, value in json_values(lines, log):
        for message in value if isinstance(value, list) else [value]:
            yield Logged(line, f"line {line}", None, None, message)


_FORMATS = (
    LogFormat("a tshark export", tshark_export.START, tshark_export.messages_of, EXPORT_RRC),
    LogFormat("an srsRAN log", srsran_log.RECORD, srsran_log.messages_of, srsran_log.ADVICE),
    LogFormat(
        "a list of RRC messages", re.compile(rf'\A[\s[{{]*"{WRAPPER}"'), _wrapped_messages, ""
    ),
)


def peek_log(lines: Iterator[str], options: FileOptions) -> tuple[LogFormat | None, Iterator[str]]:
    """The format, if the content is a log or capture, and the lines from the start."""
    head = list(islice(lines, _HEAD_LINES))
    text = "\n".join(line[:_HEAD_LINE_CHARS] for line in head)
    found = next((each for each in _FORMATS if each.mark.search(text)), None)
    if options.serving_station and not found:
        raise BadFile("is no RRC log or tshark export, so --serving-station does not apply")
    return found, chain(head, lines)


def read_log(
    form: LogFormat,
    lines: Iterable[str],
    options: FileOptions,
    signals: SignalReader,
    log: ParseLog,
) -> Recording:
    """The measurement reports of a log or capture."""
    serving = _serving_stations(form, options, signals)
    reader, clock = RrcReader(signals.listed, signals.unit, log), TimeReader(options.time_format)
    reports, stations, count, unnamed = [], set[str](), 0, 0
    for logged in form.messages_of(lines, log):
        count, unnamed = count + 1, unnamed + (logged.user is None)
        if report := reader.read_logged(logged, serving):
            if logged.time and options.time_column != NONE:
                report.time_s = clock.read(logged.time, logged.line)
            stations.update(report.signals)
            heard = report.signals.items()
            report.signals = {name: each for name, each in heard if signals.heard(each) is not None}
            reports.append(report)
    if not count:
        fault = f"is {form.name}, but holds no decoded measurement report"
        raise BadFile("; ".join(filter(None, [fault, *log.left_out, form.advice])))
    log.detected.append(f"{form.name} with RRC measurement reports")
    if unnamed > 1:
        log.warnings.append(
            f"{unnamed:,} reports name no user, and are taken to be of one, {quoted(UNNAMED_USER)}"
        )
    return Recording(reports, sorted(stations), log)


def _serving_stations(form: LogFormat, options: FileOptions, signals: SignalReader) -> list[str]:
    """Checks the options, and returns the ids of `--serving-station`."""
    for name in ("station_columns", "user_column", "pair", "no_header", "stations_in"):
        if getattr(options, name):
            raise BadFile(f"is {form.name}, so --{name.replace('_', '-')} does not apply")
    if options.carrier_column not in (None, NONE):
        raise BadFile(f"is {form.name}, so --carrier-column does not apply")
    if not signals.listed:
        raise BadFile(
            f"is {form.name}, whose cells have only PCIs; give --stations FILE with each station's "
            "id and pci"
        )
    serving = list(dict.fromkeys(parse_id(name, "station") for name in options.serving_station))
    if unknown := [name for name in serving if name not in signals.listed]:
        raise BadFile(f"--serving-station: {quoted(unknown[0])} is not in --stations")
    return serving
