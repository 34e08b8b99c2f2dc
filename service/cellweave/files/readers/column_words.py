"""Guess what a column holds from the words of its name, such as `L3 neigh Id 1 (cellId)`.

These guesses choose no column. They serve to question a reading, and to suggest options.
"""

import re
from itertools import chain
from typing import NamedTuple

from cellweave.files.readers import columns

# In order of preference as a signal.
SIGNAL_WORDS = (
    *("rsrp", "rscp", "rxlev", "rss", "rssi", "dbm", "level", "signal", "power", "gain"),
    *("sinr", "rssinr", "snr", "rsrq", "ecno"),
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_NEIGHBOUR = re.compile(r"n|nb|nbr|nc|ncell\w*|neigh\w*|adj(acent)?|detected")
_CELL = re.compile(r"(raw|long|n|s|p)?cell(id)?|bs|station|ap|bssid|mac|[en]ci|[en]?cgi|cid|ci")
_REUSED = {"pci", "psc", "bsic", "physical", "phys", "short", "local", "sector"}
_NODE = re.compile(r"(node|[eg]nb|[eg]nodeb|site|bts|rnc)(id|hex|name)?|lac")
_USER = {"ue", "user", "imsi", "supi", "imei", "rnti", "device"}
_COUNT = {"num", "count", "load", "type", "lat", "lon", "latitude", "longitude", "x", "y"}
# In order of preference as a carrier.
_CARRIERS = (r"\w*arfcn", r"freq(uency)?", r"channel|chan", r"carrier", r"band")


class Slot(NamedTuple):
    """Which cell of a row a column describes: the serving one, or a numbered neighbour."""

    neighbour: bool
    numbers: tuple[str, ...]


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case. A capital starts a word."""
    return [word.lower() for word in _WORD.findall(name)]


def slot_of(name: str) -> Slot:
    """The slot that a column's name points to."""
    own = words(name)
    return Slot(any(map(_NEIGHBOUR.fullmatch, own)), tuple(filter(str.isdecimal, own)))


def signal_word(name: str) -> str | None:
    """The kind of signal that a name mentions, such as "rsrp"."""
    own = words(name)
    # Also at the end of a run of capitals, as in SSRSRP.
    ends = {word[-4:] for word in own} & {"rsrp", "rsrq", "rssi", "sinr"}
    return next((word for word in SIGNAL_WORDS if word in own or word in ends), None)


def id_rank(name: str) -> int | None:
    """0 for a cell's id, 1 for one that is reused, such as a PCI; None for any other column."""
    own = words(name)
    if signal_word(name) or _COUNT.intersection(own) or carrier_rank(name) is not None:
        return None
    if _REUSED.intersection(own):
        return 1
    if any(map(_CELL.fullmatch, own)):
        return 0
    rest = {word for word in own if not word.isdecimal() and not _NEIGHBOUR.fullmatch(word)}
    has_role = slot_of(name).neighbour or "serving" in own
    return 0 if has_role and ("id" in rest or rest <= {"serving"}) else None


def is_node(name: str) -> bool:
    """Whether a column names the site or area within which a cell's number is unique."""
    return bool(columns.matching([name], _NODE))


def carrier_rank(name: str) -> int | None:
    """How well a column would name a carrier, 0 being best; None if it would not."""
    own = words(name)
    if signal_word(name) or _COUNT.intersection(own) or {"width", "quality"}.intersection(own):
        return None
    ranks = (at for at, form in enumerate(_CARRIERS) if any(re.fullmatch(form, w) for w in own))
    return next(ranks, None)


def likely_user(header: list[str]) -> str | None:
    """The first column whose name suggests a user's id."""
    for name in header:
        own = set(words(name))
        if own & _USER and own & {"id", "name", "imsi", "supi", "imei", "rnti"}:
            return name
    return None


def likely_pairs(header: list[str]) -> list[tuple[int, int]]:
    """For each slot that has both, the indices of its best id column and best signal column."""
    ids: dict[Slot, list[tuple[int, int]]] = {}
    signals: dict[Slot, list[tuple[int, int, int]]] = {}
    for at, name in enumerate(header):
        if word := signal_word(name):
            signals.setdefault(slot_of(name), []).append((SIGNAL_WORDS.index(word), len(name), at))
        elif (rank := id_rank(name)) is not None:
            ids.setdefault(slot_of(name), []).append((rank, at))
    # One reading a row may have any number in its name, as the median `rsrp_50` does.
    ranked = sorted(chain.from_iterable(signals.values()))
    if list(ids) == [Slot(False, ())] and ranked and ids.keys().isdisjoint(signals):
        is_clear = len(ranked) == 1 or ranked[0][0] < ranked[1][0]
        return [(min(ids[Slot(False, ())])[-1], ranked[0][-1])] if is_clear else []
    return [(min(ids[slot])[-1], min(signals[slot])[-1]) for slot in ids if slot in signals]
