"""Guess what a column holds from the words of its name, such as `L3 neigh Id 1 (cellId)`.

These guesses choose no column. They serve to question a reading, and to propose others.
"""

import re
from typing import NamedTuple

from cellweave.files.readers import columns

_QUALITIES = ("sinr", "rssinr", "snr", "rsrq", "ecno")
# In order of preference as a signal.
SIGNAL_WORDS = (
    *("rsrp", "rscp", "rxlev", "rss", "rssi", "dbm", "level", "signal", "power", "gain"),
    "loss",
    *_QUALITIES,
)
_LOSS = re.compile(
    r"(.* )?((path|coupling|propagation) ?loss|attenuation|pl db)( .*)?|pl( .*)?|loss( db)?"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_ONE_WORD = re.compile(r"RxLev(?!el)|[eg]NB|[eg]NodeB|(?<![A-Z])(PCI|RSRP|RSSI|ID)s(?![a-z])")
_PLURALS = {"cells", "ids", "pcis", "rsrps", "rssis"}
_NEIGHBOUR = re.compile(
    r"n|nb|nbr|nc|ncell\w*|neigh\w*|adj(acent)?|detected|n(rsrp|rsrq|rssi|sinr)"
)
_CELL = re.compile(r"(raw|long|n|s|p)?cell(id)?|bs|station|ap|bssid|mac|[en]ci|[en]?cgi|cid|ci")
_REUSED = {"pci", "psc", "bsic", "physical", "phys", "short", "local", "sector"}
_NODE = re.compile(r"(node|[eg]nb|[eg]nodeb|site|bts|rnc)(id|hex|name)?|lac")
_ID_WORDS = {"id", "identity", "identifier", "name", "index", "code", "no", "number", "address"}
_USER = {"ue", "user", "imsi", "supi", "imei", "rnti", "device"}
_COUNT = {"num", "count", "load", "type", "lat", "lon", "latitude", "longitude", "x", "y"}
_CLOCK = re.compile(r"\w*time(stamp)?s?|ts|t|utc|seen|measured")
_COUNTER = re.compile(
    r"step|frame|slot|tti|tick|scan|seq(uence)?|iter(ation)?|epoch|round|snapshot"
)
_LATITUDE = re.compile(r"(.*[\W_a-z])?(?:Lat|LAT).*|(.*[\W_])?lat.*|.*latitude.*")
_LONGITUDE = re.compile(r"(.*[\W_a-z])?(?:Lon|LON|Lng).*|(.*[\W_])?(lon|lng).*|.*longitude.*")
_X, _Y = (re.compile(rf"(.*[\W_])?{x}([\W_].*)?|.*[a-z]{x.upper()}", re.ASCII) for x in "xy")
_EAST, _NORTH = (re.compile(rf"(.*[\W_])?{x}(ing)?([\W_].*)?", re.I) for x in ("east", "north"))
# In order of preference as a carrier.
_CARRIERS = (r"\w*arfcn", r"freq(uency)?", r"channel|chan", r"carrier", r"band")


class Slot(NamedTuple):
    """Which cell of a row a column describes: the serving one, or a numbered neighbour."""

    neighbour: bool
    numbers: tuple[str, ...]


_PLAIN = Slot(False, ())


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case. A capital starts a word."""
    found = (
        word.lower() for word in _WORD.findall(_ONE_WORD.sub(lambda m: f" {m[0].lower()} ", name))
    )
    return [word[:-1] if word in _PLURALS else word for word in found]


def slot_of(name: str) -> Slot:
    """The slot that a column's name points to."""
    own = words(name)
    return Slot(any(map(_NEIGHBOUR.fullmatch, own)), tuple(filter(str.isdecimal, own)))


def signal_word(name: str) -> str | None:
    """The kind of signal that a name mentions, such as "rsrp"."""
    own = words(name)
    if _LOSS.fullmatch(" ".join(word for word in own if not word.isdecimal())):
        return "loss"
    # Also at the end of a run of capitals, as in SSRSRP.
    ends = {word[-4:] for word in own} & {"rsrp", "rsrq", "rssi", "sinr"}
    return next((word for word in SIGNAL_WORDS if word in {*own, *ends} - {"loss"}), None)


def quantity(word: str | None) -> str:
    """What a signal's word measures: a "level", a "loss" or a "quality". They do not mix."""
    return "quality" if word in _QUALITIES else "loss" if word == "loss" else "level"


def id_rank(name: str) -> int | None:
    """0 for a cell's id, 1 for one that is reused (a PCI), 2 for a site's; else None."""
    own = words(name)
    if signal_word(name) or _COUNT.intersection(own) or carrier_rank(name) is not None:
        return None
    if _REUSED.intersection(own):
        return 1
    rest = [word for word in own if not word.isdecimal() and not _NEIGHBOUR.fullmatch(word)]
    # The last word says what a column holds: `cell_azimuth` is no cell.
    if rest and _CELL.fullmatch(rest[-1]):
        return 0
    has_role = slot_of(name).neighbour or "serving" in own
    if _ID_WORDS.intersection(rest) and (has_role or any(map(_CELL.fullmatch, own))):
        return 0
    if re.fullmatch(r"([eg]nb|[eg]nodeb|site)(id|name)?", "".join(rest)):
        return 2
    return 0 if has_role and set(rest) <= {"serving"} else None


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


def likely_users(header: list[str]) -> list[int]:
    """The columns whose names suggest a user's id."""
    plain = columns.matching(header, columns.USER)
    ids = {"id", "name", "index", "idx", "no", "imsi", "supi", "imei", "rnti"}
    named = (at for at, name in enumerate(header) if _USER & (own := {*words(name)}) and own & ids)
    return list(dict.fromkeys([*plain, *named]))


def likely_times(header: list[str], *, clocks_only: bool = False) -> list[int]:
    """The columns whose names suggest a time, and then those that may number the scans."""
    # A date alone would join a whole day's readings into one report.
    found = [at for at in columns.matching(header, columns.TIME) if words(header[at]) != ["date"]]
    for pattern in (_CLOCK,) if clocks_only else (_CLOCK, _COUNTER):
        found += [at for at, name in enumerate(header) if any(map(pattern.fullmatch, words(name)))]
    return list(dict.fromkeys(found))


def likely_axes(header: list[str]) -> list[str]:
    """The first names that suggest a longitude and a latitude, or x and y; or none."""
    guesses = (
        [next(filter(axis.fullmatch, header), "") for axis in axes]
        for axes in ((_LONGITUDE, _LATITUDE), (_X, _Y), (_EAST, _NORTH))
    )
    return next(filter(all, guesses), [])


def are_degrees(first: str, second: str) -> bool:
    """Whether two names suggest a latitude and a longitude, in that order."""
    return bool(_LATITUDE.fullmatch(first) and _LONGITUDE.fullmatch(second))


def slot_columns(header: list[str]) -> dict[Slot, tuple[list[int], list[int]]]:
    """For each slot that has both, the indices of its id columns, best first, and its signals."""
    ids: dict[Slot, list[int]] = {}
    signals: dict[Slot, list[int]] = {}
    for at, name in sorted(enumerate(header), key=lambda each: id_rank(each[1]) or 0):
        if signal_word(name):
            signals.setdefault(slot_of(name), []).append(at)
        elif id_rank(name) is not None:
            ids.setdefault(slot_of(name), []).append(at)
    # One reading a row may have any number in its name, as the median `rsrp_50` does.
    every = [at for own in signals.values() for at in own]
    if list(ids) == [_PLAIN] and _PLAIN not in signals:
        is_clear = len({signal_word(header[at]) for at in every}) == len(every) > 0
        return {_PLAIN: (ids[_PLAIN], every)} if is_clear else {}
    in_order = sorted(ids, key=lambda slot: min(ids[slot]))
    return {slot: (ids[slot], signals[slot]) for slot in in_order if slot in signals}
