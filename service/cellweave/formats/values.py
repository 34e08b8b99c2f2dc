"""Ids, signals and times, as files spell them."""

import math
import re
import sys
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime

from cellweave.formats.recording import NONE, Account, BadFile, FileOptions, quoted
from cellweave.radio.units import Unit

MAX_ID_CHARS = 256

_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]*)[.,]0")
_ROUNDED_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_YEAR_FIRST = re.compile(r"^([0-9]{4})/([0-9]{2})/([0-9]{2})")
_NO_VALUE = frozenset({"-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "none", "null"})
# As epoch seconds this is the year 5138, and as milliseconds 1973.
_MILLISECONDS_FROM = 1e11


def parse_id(text: str, what: str, line: int) -> str:
    """The id of a user or station: `6188.0` is `6188`, while `007` stays `007`."""
    text = unicodedata.normalize("NFC", text.strip())
    if not text:
        raise BadFile(f"the {what} id is empty", line)
    if len(text) > MAX_ID_CHARS:
        raise BadFile(f"the {what} id is longer than {MAX_ID_CHARS} characters", line)
    if _ROUNDED_NUMBER.fullmatch(text):
        raise BadFile(
            f"a spreadsheet has rounded the {what} id {quoted(text)}; export ids as text", line
        )
    whole = _WHOLE_NUMBER.fullmatch(text)
    return sys.intern(whole[1] if whole else text)


def parse_number(text: str) -> float | None:
    """The number written with a decimal point or comma, or None if it is no number."""
    if "_" in text:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def parse_time(text: str, time_format: str | None, line: int) -> float:
    """Epoch seconds, from ISO 8601 or an epoch number. A time without a zone counts as UTC."""
    if not time_format and (number := parse_number(text)) is not None and math.isfinite(number):
        return number / 1000 if number >= _MILLISECONDS_FROM else number
    with suppress(ValueError, re.error):
        if time_format:
            time = datetime.strptime(text, time_format)
        else:
            time = datetime.fromisoformat(_YEAR_FIRST.sub(r"\1-\2-\3", text.upper()))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    expected = quoted(time_format) if time_format else "ISO 8601 or an epoch number"
    raise BadFile(
        f"the time {quoted(text)} is not {expected}; give --time-format (such as "
        "'%d/%m/%Y %H:%M:%S'), or --time-column none",
        line,
    )


class SignalReader:
    """Reads signals in one unit, and counts those that stand for "not heard"."""

    def __init__(self, unit: Unit, options: FileOptions, account: Account) -> None:
        self.unit = unit
        self._account = account
        markers = [marker.strip().casefold() for marker in options.not_heard if marker != NONE]
        self._words = _NO_VALUE.union(markers)
        self._numbers = {parse_number(marker) for marker in markers} - {None}

    def read(self, text: str) -> float | None:
        """A cell's signal, or None if not heard. Raises ValueError, with a reason, otherwise."""
        if not text:
            return None
        value = parse_number(text)
        if value is None and text.casefold() not in self._words:
            value = parse_number(text.casefold().removesuffix(self.unit.name))
            if value is None:
                raise ValueError(f"{quoted(text)} is not a signal in {self.unit.name}")
        if self.unit.offset_db is None and _THOUSANDS.fullmatch(text):
            raise ValueError(f"the comma in {quoted(text)} may mark decimals or thousands")
        return self.heard(value)

    def heard(self, value: float | None) -> float | None:
        """The value, unless it stands for "not heard"."""
        if value is None or value in self._numbers or math.isnan(value):
            self._account.leave_out("values that mean not heard")
            return None
        return value

    def add(self, signals: dict[str, float], station: str, value: float, line: int) -> None:
        """Put a reading in a report. A station named twice counts at its strongest in range."""
        if station in signals:
            self._account.leave_out(
                "weaker repeats of a station within a report", f"line {line}: {quoted(station)}"
            )
            value = max(
                value,
                signals[station],
                key=lambda v: (self.unit.lowest <= v <= self.unit.highest, v),
            )
        signals[station] = value
