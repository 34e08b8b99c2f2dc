"""Refuse to take a table's columns for stations where their names or values say otherwise.

None of this applies once `--station-columns` has named the stations.
"""

import re
from collections import Counter
from fnmatch import fnmatchcase
from itertools import pairwise

from cellweave.files.readers.column_words import signal_word, slot_columns, words
from cellweave.files.readers.columns import ROW_LABEL, matching
from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, Report, listed
from cellweave.files.readers.values import is_measurement, parse_number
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
        raise BadFile(
            f"{listed(ids, 3)} seem to hold station ids, so the "
            "columns are not stations (if they are, give --station-columns)",
            tries=["cells"],
        )
    names = list(stations.values())
    labels = [cells[0] for _, cells in sample] if 0 not in stations else []
    is_transposed = _mostly(_USER_LABEL, names) or _mostly(_STATION_LABEL, labels)
    if is_transposed and not options.stations_in and not _mostly(_STATION_LABEL, names):
        raise BadFile(
            f"the columns, such as {listed(names[:2])}, seem to be users, and the rows "
            "stations (if not, give --stations-in columns)",
            tries=[{"stations_in": "rows"}],
        )
    # A word that every column has, as in pci_7 and pci_8, is part of the stations' names.
    shared = set.intersection(*(set(words(name)) for name in names)) if len(names) > 1 else set()
    odd = {name for name in names if any(map(_QUANTITY.fullmatch, set(words(name)) - shared))}
    kinds = Counter(filter(None, (signal_word(name) for name in names if name not in odd)))
    if len(kinds) > 1:
        main = "rsrp" if "rsrp" in kinds else kinds.most_common(1)[0][0]
        odd.update(name for name in names if signal_word(name) not in (main, None))
    # One list of columns to leave out is better than two refusals in a row.
    odd_text = {
        name
        for at, name in stations.items()
        if odd and sample and all(_is_word(cells[at]) for _, cells in sample)
    }
    if odd:
        raise _refusal(odd | odd_text, names, header, "are named like other quantities")


def question_orientation(corner: str, names: list[str], labels: list[str], log: ParseLog) -> None:
    """Warn of a matrix whose labels do not say which way it lies, if its shape leaves a doubt."""
    if (
        not matching([corner], ROW_LABEL)
        or _mostly(_STATION_LABEL, names)
        or _mostly(_USER_LABEL, labels)
    ):
        return
    if len(names) > len(labels) > 1 or (not corner and all(map(str.isdecimal, names + labels))):
        log.doubt(
            "nothing says which way this matrix lies, and its columns were taken for stations "
            "(--stations-in columns confirms that)",
            {"stations_in": "rows"},
        )


def check_values(reports: list[Report], names: list[str], header: list[str], unit: Unit) -> None:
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
        raise _refusal(odd, names, header, "hold values like counters, ids or coordinates")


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
            f"none as low as a signal in {unit}; see --station-columns and --not-heard",
            tries=[{"not_heard": (str(marker),)}]
            if held == {marker}
            else [{"ignore_station": tuple(sorted(suspects))}],
        )


def _mostly(pattern: re.Pattern[str], labels: list[str]) -> bool:
    return sum(bool(pattern.fullmatch(label)) for label in labels) > len(labels) / 2


def _is_word(text: str) -> bool:
    return len(text) > 1 and parse_number(text) is None and text.casefold() not in ("na", "null")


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


def _refusal(odd: set[str], names: list[str], header: list[str], why: str) -> BadFile:
    """The error, with the shorter way to leave out `odd`: by naming them, or the others."""
    suspects = [name for name in names if name in odd]
    good = [name for name in names if name not in odd]
    said = f"the columns {listed(suspects, 6)} {why}, and may not be stations"
    globs = list(dict.fromkeys(re.sub(r"[0-9]+", "*", name) for name in good[:1000]))
    # In a log of many quantities, what is left over is no more likely to be stations.
    is_family = len(globs) == 1 or all(map(signal_word, good))
    if len(good) < 2 or (len(good) <= len(suspects) and not is_family):
        return BadFile(
            f"{said}; name the columns of ids and signals with --pair ID:SIGNAL, "
            "or those that are stations with --station-columns",
            tries=["cells"],
        )
    folded = [glob.casefold() for glob in globs[:10]]
    taken = [name for name in header if any(fnmatchcase(name.casefold(), g) for g in folded)]
    by_glob = taken == good and len(globs) <= len(suspects)
    change = {"station_columns": tuple(globs)} if by_glob else {"ignore_station": tuple(suspects)}
    return BadFile(f"{said} (if they are, give --station-columns)", tries=[change])
