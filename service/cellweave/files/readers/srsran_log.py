"""Find the measurement reports in a log of srsRAN or OCUDU, written with RRC at level debug.

A record starts with its time, layer and level, and an RRC message follows as indented JSON. The gNB
names the user and the message on that first line. srsRAN 4G names them in the record before, and
then writes `Content:`.
"""

import re
from collections.abc import Iterable, Iterator

import orjson

from cellweave.files.readers.recording import ParseLog
from cellweave.files.readers.rrc_reports import Logged

RECORD = re.compile(
    r"^[ \t]*(?P<time>\d[-\d:.,TZ+]{7,40}(?: [\d:.]{8,20})?) +\[(?P<layer>\w[\w -]{0,15})\] +"
    r"\[[DIWE]\](?P<text>.*)",
    re.MULTILINE,
)
ADVICE = "set log.rrc_level to debug, at which each message is written as JSON"

_REPORT = re.compile(r"\b(measurementReport|ulInformationTransferMRDC)\b")
_JSON_START = re.compile(r"(?:Containerized [\w-]+|Content):")
_UE, _RNTI = re.compile(r"\bue=(\d+)"), re.compile(r"rnti=(0x[0-9a-fA-F]+)")
_SIZED = re.compile(r"\(\d+ B\)")


def messages_of(lines: Iterable[str], log: ParseLog) -> Iterator[Logged]:
    """Each report, or transfer that may hold one. Other records are passed over."""
    announced = ""  # the last RRC record that gave a message's name and size
    for line, time, head, body in _rrc_records(lines):
        if (start := _JSON_START.search(head)) is None:
            announced = head if _SIZED.search(head) else announced
            continue
        about = head if _UE.search(head) or _RNTI.search(head) else announced
        announced, text = "", head[start.end() :] + "".join(body)
        if not _REPORT.search(head + text):
            continue
        try:
            message = orjson.loads(text)
        except orjson.JSONDecodeError:
            log.leave_out("RRC messages that are cut short or not JSON", f"line {line}")
        else:
            yield Logged(line, f"line {line}", _user(about), time, message)


def _rrc_records(lines: Iterable[str]) -> Iterator[tuple[int, str, str, list[str]]]:
    """The line, time and text of each RRC record, and the lines of its JSON."""
    record: tuple[int, str, str, list[str]] | None = None
    for line, text in enumerate(lines, 1):
        found = RECORD.match(text)
        if record and not found:
            record[3].append(text)
        # The closing bracket ends it too, since console output may come before the next record.
        if record and (found or text.rstrip() == "]"):
            yield record
            record = None
        if found and found["layer"].startswith("RRC"):
            record = line, found["time"], found["text"], []
    if record:
        yield record


def _user(text: str) -> str | None:
    """Both numbers are kept, since the gNB gives a released UE's index to the next."""
    ue, rnti = _UE.search(text), _RNTI.search(text)
    parts = [ue and f"ue{ue[1]}", rnti and rnti[1].lower()]
    return "-".join(filter(None, parts)) or None
