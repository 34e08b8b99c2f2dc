"""Parse single values from text: ids, numbers, positions, times and signals."""

import math
import re
import sys
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

from cellweave.files.readers.recording import (
    NONE,
    REPEATS,
    UNAVAILABLE_ID,
    BadFile,
    FileOptions,
    ParseLog,
    Point,
    StationList,
    quoted,
)
from cellweave.model.requests import MAX_ID_LENGTH
from cellweave.model.signals import UNAVAILABLE_IDS
from cellweave.model.times import MILLISECONDS_FROM
from cellweave.radio.units import Unit

TIME_UNITS = {
    "s|secs?|seconds?": 1,
    "ms|msecs?|millis(econds)?": 1e-3,
    "[uμ]s(ec)?": 1e-6,
    "ns": 1e-9,
}
"""How a column's name may end, and the seconds that one of its units has."""

_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]*)(?:[.,]0|\.00)")
_ROUNDED_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")
_SURROGATE = re.compile("[\ud800-\udfff]")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_YEAR_FIRST = re.compile(r"^([0-9]{4})[/.]([0-9]{2})[/.]([0-9]{2})")
_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_DAY_S = 86_400
# Unlike dates with slashes, these have the day in the same place everywhere.
_PLAIN_FORMATS = [
    date + clock
    for date in ("%d.%m.%Y", "%d %b %Y")
    for clock in (" %H:%M:%S", " %H:%M:%S.%f", " %H:%M", "")
]
# Hyphens that only differ in where lines break; variation selectors, a joiner and a filler.
_LOOK_ALIKES = {0x2010: "-", 0x2011: "-", **dict.fromkeys([*range(0xFE00, 0xFE10), 0x34F, 0x3164])}
_LOOK_ALIKES |= {0xFF10 + digit: str(digit) for digit in range(10)}  # Full-width digits.
_TRUTHS = dict.fromkeys(["true", "t", "yes", "y", "on", "1", "enabled", "wahr", "vrai"], True)
_TRUTHS |= dict.fromkeys(["false", "f", "no", "n", "off", "0", "disabled", "falsch", "faux"], False)
_NO_VALUE = frozenset({"-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "none", "null"})
_NO_VALUE |= {"not available", "unavailable", "unknown"}


def parse_id(text: str, what: str, line: int | None = None) -> str:
    """Normalise the id of a `what` ("user" or "station"): `6188.0` is `6188`; `007` stays."""
    if len(text) > MAX_ID_LENGTH and len(text := text.strip()) > MAX_ID_LENGTH:
        raise BadFile(f"the {what} id is longer than {MAX_ID_LENGTH} characters", line)
    try:
        return _normalise_id(text)
    except ValueError as error:
        raise BadFile(str(error).replace("WHAT", what, 1), line) from None


def joined_id(cells: list[str], columns: tuple[int, ...], what: str, line: int) -> str:
    """The id in one or more cells of a row, its parts joined by `+`: `501+2`."""
    if len(columns) == 1:
        return parse_id(cells[columns[0]], what, line)
    return parse_id("+".join(parse_id(cells[at], what, line) for at in columns), what, line)


def on_carrier(
    station: str,
    cells: list[str],
    columns: tuple[int, ...],
    carriers: dict[str, str],
    line: int,
    in_id: tuple[int, ...] = (),
) -> str:
    """A station's id with its carrier, as `7+1850`, which is also noted in `carriers`.

    The id stays as it is if the carrier is unknown, or its columns are `in_id` already.
    """
    if any(is_unknown(cells[at]) for at in columns):
        return station
    carrier = visible(joined_id(cells, columns, "carrier", line))
    if not set(columns).issubset(in_id):
        station = parse_id(f"{station}+{carrier}", "station", line)
    carriers[station] = carrier
    return station


def visible(name: str) -> str:
    """An id as it looks: one plain space for any run of spaces, and no invisible characters."""
    if name.isascii() and name.isprintable() and "  " not in name:
        return name
    shown = (c for c in name if c.isspace() or unicodedata.category(c) not in ("Cf", "Cc"))
    return unicodedata.normalize("NFC", " ".join("".join(shown).translate(_LOOK_ALIKES).split()))


@lru_cache(maxsize=2**14)
def _normalise_id(text: str) -> str:
    text = unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff"))
    if not text:
        raise ValueError("the WHAT id is empty")
    if _ROUNDED_NUMBER.fullmatch(text):
        raise ValueError(
            f"a spreadsheet has rounded the WHAT id {quoted(text)}; export ids as text"
        )
    if _SURROGATE.search(text):
        raise ValueError(f"the WHAT id {quoted(text)} is not valid Unicode")
    whole = _WHOLE_NUMBER.fullmatch(text)
    return sys.intern(whole[1] if whole else text)


def means_nothing(text: str) -> bool:
    """Whether a cell is empty, or holds a placeholder such as "n/a"."""
    return not text or text.casefold() in _NO_VALUE


def is_unknown(text: str) -> bool:
    """Whether a cell that should hold an id holds nothing, or a marker id."""
    return means_nothing(text) or text.removesuffix(".0") in UNAVAILABLE_IDS


def is_measurement(text: str) -> bool:
    """Whether a cell holds a number that is no id. -1 often fills an empty slot."""
    number = parse_number(text)
    return number is not None and (number % 1 > 0 or -300 < number < -1)


def stronger(one: float, other: float, unit: Unit) -> float:
    """The stronger of two readings of a station, or the one that is in range."""
    return max(one, other, key=lambda value: (unit.lowest <= value <= unit.highest, value))


def parse_point(cells: list[str], columns: tuple[int, int]) -> Point | None:
    """The position in two cells of a row, if both are numbers."""
    first, second = (parse_number(cells[at].removesuffix("°")) for at in columns)
    if first is None or second is None or not math.isfinite(first + second):
        return None
    return first, second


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


def parse_truth(text: str) -> bool | None:
    """The yes or no in a cell, or None if it holds neither."""
    return _TRUTHS.get(_WHOLE_NUMBER.sub(r"\1", visible(text).casefold()))


def parse_time(text: str, time_format: str | None, line: int | None = None) -> float:
    """Epoch seconds, from ISO 8601 or an epoch number. A time without a zone counts as UTC."""
    if not time_format and (number := parse_number(text)) is not None and math.isfinite(number):
        for _ in ("milli", "micro", "nano"):
            number = number / 1000 if number >= MILLISECONDS_FROM else number
        return number
    with suppress(ValueError, re.error):
        if time_format:
            time = datetime.strptime(text, time_format)
        else:
            time = datetime.fromisoformat(_YEAR_FIRST.sub(r"\1-\2-\3", text.upper()))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    for form in () if time_format else _PLAIN_FORMATS:
        with suppress(ValueError):
            return datetime.strptime(text, form).replace(tzinfo=UTC).timestamp()
    expected = quoted(time_format) if time_format else "ISO 8601 or an epoch number"
    formats = _fitting_formats(text)
    orders = f", and fits both {' and '.join(map(quoted, formats[:2]))}" * (len(formats) > 1)
    raise BadFile(
        f"the time {quoted(text)} is not {expected}{orders}",
        line,
        tries=[{"time_format": form} for form in formats],
        see="--time-format and --time-column",
    )


def _fitting_formats(text: str) -> list[str]:
    """The usual orders of a date and a clock that read `text`, with its own separators."""
    between = re.split(r"[0-9]+|(?<![A-Za-z])[A-Za-z]{3}(?![A-Za-z])", text[:60].replace("%", "%%"))
    half_day = re.fullmatch(r"( ?)[AP]M", between[-1], re.IGNORECASE)
    fitting = []
    for dates in (("Ymd", "dmY", "mdY", "dbY", "bdY"), ("dmy", "mdy", "ymd", "dby")):
        for date in dates:
            codes = [f"%{code}" for code in date + ("IMSf" if half_day else "HMSf")]
            form = "".join(map("".join, zip(between[:-1], codes, strict=False)))
            form += f"{half_day[1]}%p" if half_day else between[-1]
            with suppress(ValueError, re.error):
                datetime.strptime(text, form)
                fitting.append(form)
        if fitting:
            break
    return fitting


class TimeReader:
    """Parses a column of times, row by row. They may be times of day, such as 10:00:00.5."""

    def __init__(self, time_format: str | None, column: str = "") -> None:
        """The `column`'s name may end in the unit of its numbers, unless they are epoch times."""
        self._format = time_format
        ending = re.sub(r".*time(stamp)?(in)?", "", re.sub(r"[\W_]", "", column).casefold())
        self._scale = next((s for unit, s in TIME_UNITS.items() if re.fullmatch(unit, ending)), 1)
        self._previous_s: float | None = None

    def read(self, text: str, line: int) -> float:
        """Epoch seconds. A time of day is of the next day if it falls back over 12 hours."""
        if self._scale != 1 and not self._format:
            number = parse_number(text)
            if number is not None and abs(number * self._scale) < 7 * _DAY_S:
                return number * self._scale
        if self._format or ":" not in text[:3] or not (clock := _CLOCK.fullmatch(text)):
            return parse_time(text, self._format, line)
        time_s = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if self._previous_s is not None:
            time_s += _DAY_S * max(round((self._previous_s - time_s) / _DAY_S), 0)
        self._previous_s = time_s
        return time_s


class SignalReader:
    """Parses signals in one unit. Markers (values that mean "not heard") are logged."""

    def __init__(
        self,
        unit: Unit,
        options: FileOptions,
        log: ParseLog,
        stations: StationList | None = None,
        not_heard: Iterable[float] = (),
    ) -> None:
        """The ids of `stations` are never taken for markers. `not_heard` is the network's."""
        self.unit = unit
        self.listed = stations.fields if stations else {}  # The fields of `--stations`, by id.
        self.ignored = {
            visible(parse_id(name, "ignored station")) for name in options.ignore_station
        }
        self._log, self._negate = log, options.negate
        if options.negate and unit.offset_db:
            raise BadFile(f"--negate does not apply to {unit.name}", tries=[{"negate": False}])
        markers = [marker.strip().casefold() for marker in options.not_heard if marker != NONE]
        self._words = _NO_VALUE.union(markers)
        self._numbers = {parse_number(marker) for marker in markers}.union(not_heard) - {None}

    def read(self, text: str) -> float | None:
        """A cell's signal, or None if not heard. Raises ValueError, with a reason, otherwise."""
        return self.heard(self.parse(text)) if text else None

    def names_no_cell(
        self, cells: list[str], columns: tuple[int, ...], value: float | None, is_slot: bool
    ) -> bool:
        """Whether a part of an id is blank, or in a slot, id and signal are both markers."""
        for at in columns:
            if means_nothing(text := cells[at]) and text not in self.listed:
                return True
        return (
            is_slot
            and value is None
            and (text.casefold() in self._words or parse_number(text) in self._numbers)
        )

    def why_unwanted(self, station: str, carrier: str | None = None) -> str | None:
        """If a station's readings are to be left out, the words under which they are counted."""
        bare = station.removesuffix(f"+{carrier}") if carrier else station
        if self.ignored and not self.ignored.isdisjoint((visible(station), visible(bare))):
            return "readings of ignored stations"
        if station not in self.listed and not UNAVAILABLE_IDS.isdisjoint(station.split("+")):
            return UNAVAILABLE_ID
        return None

    def parse(self, text: str) -> float | None:
        """The number in a cell, or None for a word that means not heard."""
        if not text:
            return None
        value = parse_number(text)
        if value is None and text.casefold() not in self._words:
            value = parse_number(text.casefold().removesuffix(self.unit.name))
            if value is None:
                raise ValueError(f"{quoted(text)} is not a signal in {self.unit.name}")
        if self.unit.offset_db is None and _THOUSANDS.fullmatch(text):
            raise ValueError(f"the comma in {quoted(text)} may mark decimals or thousands")
        return value

    def heard(self, value: float | None) -> float | None:
        """The signal that a value stands for, or None for "not heard"."""
        if value is None or value in self._numbers or math.isnan(value):
            self._log.leave_out("values that mean not heard")
            return None
        return self.signed(value) if self._negate else value

    def signed(self, value: float) -> float:
        """From the file's value to the signal, or back. In linear, `--negate` inverts."""
        if not self._negate or value == 0:
            return value
        return 1 / value if self.unit.offset_db is None else -value

    def add(self, signals: dict[str, float], station: str, value: float, line: int) -> None:
        """Add a reading to `signals`. Of a station's duplicates, the strongest in range wins."""
        if station in signals:
            kind = self.why_unwanted(station) or REPEATS
            self._log.leave_out(kind, f"line {line}: {quoted(station)}")
            value = stronger(value, signals[station], self.unit)
        signals[station] = value
