"""Refuse to take a table's columns for stations where their names or values say otherwise.

None of this applies once `--station-columns` has named the stations.
"""

import fnmatch
import re
from collections import Counter
from itertools import pairwise

from cellweave.files.readers.column_words import signal_word, slot_columns, words
from cellweave.files.readers.columns import ROW_LABEL, matching
from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.recording import (
    LAYOUT_OPTIONS,
    BadFile,
    FileOptions,
    ParseLog,
    Report,
    Tries,
    listed,
)
from cellweave.files.readers.values import is_measurement
from cellweave.radio.units import Unit

_USER_LABEL = re.compile(r"(u|ue|user|usr|ms|ut|device|terminal|client|sta)[\W_]*[0-9]+", re.I)
_STATION_LABEL = re.compile(
    r"(ap|wap|bs|bts|cell|site|station|sector|[eg]nb|o?ru|rrh|trp)[\W_]*[0-9]+", re.I
)
_QUANTITY = re.compile(
    r"id|idx|index|count(er)?|num|seq|sample|frame|step|iter(ation)?|epoch|seed|time(stamp)?"
    r"|imsi|imei|rnti|pci|psc|cid|lac|tac|mcc|mnc|plmn|\w*arfcn|freq(uency)?|channel|band(width)?"
    r"|cqi|mcs|bler|prbs?|throughput|thr?pu?t|tput|(bit|b)?rate|[kmg]bps|bytes|packets|delay|latency"
    r"|jitter|load|dist(ance)?|azimuth|bearing|elevation|accuracy|speed|velocity|battery"
    r"|temp(erature)?|lat(itude)?|lon(gitude)?|lng|alt(itude)?|coord(inate)?s?"
)
_LOWEST_FLOOR_NUMBER = -9
# Fewer values than this show no pattern.
_FEWEST_VALUES = 3


def check_names(
    header: list[str], stations: dict[int, str], sample: list[Row], options: FileOptions
) -> None:
    """Raise if the names suggest slots, other quantities, or a matrix with stations in rows."""
    ids = [
        header[at]
        for (at, *_), _ in slot_columns(header).values()
        if at in stations and not any(is_measurement(cells[at]) for _, cells in sample)
    ]
    if ids:
        fault = f"{listed(ids, 3)} seem to hold station ids, so the columns are not stations"
        raise BadFile(fault, tries=["cells"], see=LAYOUT_OPTIONS)
    names = list(stations.values())
    labels = [cells[0] for _, cells in sample] if 0 not in stations else []
    is_transposed = _mostly(_USER_LABEL, names) or _mostly(_STATION_LABEL, labels)
    if is_transposed and not options.stations_in and not _mostly(_STATION_LABEL, names):
        fault = f"the columns, such as {listed(names[:2])}, seem to be users, and the rows stations"
        raise BadFile(f"{fault} (see --stations-in)", tries=[{"stations_in": "rows"}])
    # A word that every column has, as in pci_7 and pci_8, is part of the stations' names.
    shared = set.intersection(*(set(words(name)) for name in names)) if len(names) > 1 else set()
    odd = {name for name in names if any(map(_QUANTITY.fullmatch, set(words(name)) - shared))}
    kinds = Counter(filter(None, (signal_word(name) for name in names if name not in odd)))
    if len(kinds) > 1:
        main = "rsrp" if "rsrp" in kinds else kinds.most_common(1)[0][0]
        odd.update(name for name in names if signal_word(name) not in (main, None))
    if odd:
        raise _refusal(odd, names, "are named like other quantities")


def question_orientation(corner: str, names: list[str], labels: list[str], log: ParseLog) -> None:
    """Warn of a matrix whose labels do not say which way it lies, if its shape leaves a doubt."""
    if (
        not matching([corner], ROW_LABEL)
        or _mostly(_STATION_LABEL, names)
        or _mostly(_USER_LABEL, labels)
    ):
        return
    if len(names) > len(labels) > 1 or (not corner and all(map(str.isdecimal, names + labels))):
        text = "nothing says which way this matrix lies, and its columns were taken for stations"
        log.doubt(f"{text} (see --stations-in)", {"stations_in": "rows"})


def check_values(reports: list[Report], names: list[str], unit: Unit) -> None:
    """Raise if some columns' values look like counters, ids or coordinates."""
    values: dict[str, list[float]] = {name: [] for name in names}
    for report in reports:
        for name, value in report.signals.items():
            values[name].append(value)
    # An out-of-range value that also occurs in a column of valid signals is a marker.
    valid = {
        name: [v for v in own if unit.lowest <= v <= unit.highest] for name, own in values.items()
    }
    markers = {value for name, own in values.items() if valid[name] for value in own}
    odd = {name for name, own in values.items() if not valid[name] and len({*own} - markers) > 1}
    if len(odd) == len(names):
        return  # The unit is wrong, which is reported later.
    full = [name for name in names if len(values[name]) == len(reports) > 1]
    odd.update(name for name in full if _is_counter(values[name]))
    if unit.offset_db is not None:
        steady = {name for name in full if _is_steady(values[name])}
        if len(steady) < len(names):
            odd.update(*(both for both in pairwise(names) if steady.issuperset(both)))
    # Far above all the others: no cell is that strong at every position.
    floor, ceiling = (1, 0.01) if unit.offset_db is None else (_LOWEST_FLOOR_NUMBER, -25)
    high = {
        name for name in full if len(valid[name]) >= _FEWEST_VALUES and min(valid[name]) >= floor
    }
    rest = [max(own) for name, own in valid.items() if own and name not in high | odd]
    if rest and max(rest) < ceiling:
        # A constant 0 or -1 is a marker, which has its own advice.
        odd.update(name for name in high if not {0, -1}.issuperset(values[name]))
    if odd and len(odd) < len(names):
        raise _refusal(odd, names, "hold values like counters, ids or coordinates")


def refuse_integer_columns(reports: list[Report], unit: str) -> None:
    """Refuse columns of floor numbers or flags: as dB they would swamp real signals."""
    near_zero, others = set(), set()
    for report in reports:
        for name, value in report.signals.items():
            if value < _LOWEST_FLOOR_NUMBER or value % 1:
                others.add(name)
            elif value <= 0 or unit == "db":
                near_zero.add(name)
    suspects = near_zero - others
    if suspects and unit == "db":
        # Against another reference, real signals may be small whole numbers too.
        real = (value for each in reports for name, value in each.signals.items() if name in others)
        if max(real, default=0) >= _LOWEST_FLOOR_NUMBER:
            return
    if suspects:
        held = {each.signals[name] for each in reports for name in suspects & each.signals.keys()}
        marker = -1 if held == {-1} else 0
        raise BadFile(
            f"the columns {listed(sorted(suspects))} hold {marker} or other whole numbers, and "
            f"none as low as a signal in {unit} (see --station-columns and --not-heard)",
            tries=[{"not_heard": (str(marker),)}]
            if held == {marker}
            else [{"ignore_station": tuple(sorted(suspects))}],
        )


def _mostly(pattern: re.Pattern[str], labels: list[str]) -> bool:
    return sum(bool(pattern.fullmatch(label)) for label in labels) > len(labels) / 2


def _is_counter(values: list[float]) -> bool:
    """Whether whole numbers rise in equal steps, which a few real signals would not by chance."""
    step = values[1] - values[0]
    if len(values) <= _FEWEST_VALUES or step <= 0 or values[0] < 0 or values[0] % 1 or step % 1:
        return False
    is_plain = (step == 1 and values[0] <= 1) or step >= 50 or len(values) >= 10
    return is_plain and all(b - a == step for a, b in pairwise(values))


def _is_steady(values: list[float]) -> bool:
    """Whether values vary as degrees do within a town, far less than any signal in decibels."""
    span = max(values) - min(values)
    if len(set(values)) >= _FEWEST_VALUES:
        return span < 0.5
    return span < 0.05 and any(value != round(value, 2) for value in values)


def _refusal(odd: set[str], names: list[str], why: str) -> BadFile:
    """The error, with ways to leave out `odd`: by a glob for the other columns, or by name."""
    suspects = tuple(name for name in names if name in odd)
    good = [name for name in names if name not in odd]
    globs = tuple(dict.fromkeys(re.sub(r"[0-9]+", "*", name) for name in good))
    # In a log of many quantities, what is left over is no more likely to be stations.
    is_family = len(globs) == 1 or all(map(signal_word, good))
    tries: Tries = ["cells"]
    if len(good) > 1 and (len(good) > len(suspects) or is_family):
        fits = len(globs) <= len(suspects) and not any(fnmatch.filter(odd, g) for g in globs)
        tries = [{"station_columns": globs}] * fits + [{"ignore_station": suspects}]
    fault = f"the columns {listed([*suspects], 6)} {why}, and may not be stations"
    return BadFile(f"{fault} (see --station-columns)", tries=tries, see="--pair for a log")
