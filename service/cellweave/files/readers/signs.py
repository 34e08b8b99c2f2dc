"""Question signals that seem upside down: losses, and levels without their minus sign.

Read as they stand, they would give each user its weakest station.
"""

import re
from collections.abc import Collection
from itertools import chain, islice
from statistics import median

from cellweave.files.readers.column_words import quantity, signal_word, words
from cellweave.files.readers.recording import Change, FileOptions, ParseLog, Report, listed
from cellweave.radio.units import Unit

_MOST_VALUES = 10_000
# By the word in a column's name, the median in dB above which its values seem upside down.
_HIGHEST_DB = {"loss": 0, "rsrp": 20, "rscp": 20, "rss": 30, "rssi": 30, "dbm": 30}
_HIGHEST_UNNAMED_DB = 60
# Scales that are positive, and rise with the signal.
_RISING = re.compile(r"rx.?lev(?!el)|(?<![a-z])(asu|pct|percent|bars)|%", re.IGNORECASE)

UNSIGNED_DBM: Change = {"unit": "dbm", "negate": True}


def question_signs(reports: list[Report], unit: Unit, options: FileOptions, log: ParseLog) -> None:
    """Raise a doubt if the signals seem upside down. Only db and linear have room for such."""
    word = _word(log)
    if unit.name != "db" and not (unit.name == "linear" and word in ("loss", "rsrp", "dbm")):
        return
    measured = (report.signals.values() for report in reports if report.kind == "signals")
    values = set(islice(chain.from_iterable(measured), _MOST_VALUES))
    if unit.name == "linear" and word == "loss":  # A loss is above 1, as it is above 0 dB.
        values = {value - 1 for value in values}
    if text := upside_down(values, options, log):
        outcome = "read this way, each user gets its weakest station (see --negate)"
        tries = other_scales(options, log)[: None if word == "rsrp" else 1]
        if unit.name == "linear" and word != "loss":  # Their reciprocals would be no powers.
            tries[0] = UNSIGNED_DBM
        # A mere "signal" or "level" may be a percentage, so other advice leaves its sign alone.
        weight = 0.9 if word is None or word in _HIGHEST_DB else 0
        log.doubt(f"{text}; {outcome}", *tries, weight=weight)


def upside_down(values_db: Collection[float], options: FileOptions, log: ParseLog) -> str:
    """Why these distinct values seem to have the wrong sign; empty if they do not."""
    word = _word(log)
    if not values_db or quantity(word) == "quality" or _rises(log):
        return ""
    if median(values_db) <= _HIGHEST_DB.get(word or "", _HIGHEST_UNNAMED_DB):
        return ""
    if word != "loss" and sum(value > 0 for value in values_db) < 0.9 * len(values_db):
        return ""
    held = f"the values of {listed(log.signal_names, 2)}" if word else "the values"
    if options.negate:
        return f"{held} had the right sign before --negate"
    if word == "loss":
        return f"{held} look like losses"
    kinds = "levels" if word in _HIGHEST_DB else "losses, or levels"
    index = ", or like RSRP indices" * (word == "rsrp")
    return f"{held} look like {kinds} whose minus sign is missing{index}"


def other_scales(options: FileOptions, log: ParseLog) -> list[Change]:
    """The other signs and units that the values may have, likeliest first."""
    units = ["dbm", "linear", "db"]
    if _word(log) == "rsrp":
        is_nr = any({"ss", "nr", "ssrsrp"}.intersection(words(n)) for n in log.signal_names)
        units[1:1] = ["nr_rsrp_index", "lte_rsrp_index"][:: 1 if is_nr else -1]
    others: list[Change] = [{"unit": unit, "negate": False} for unit in units]
    return others if _rises(log) else [{"negate": not options.negate}, *others, UNSIGNED_DBM]


def _rises(log: ParseLog) -> bool:
    return any(map(_RISING.search, log.signal_names))


def _word(log: ParseLog) -> str | None:
    """The kind of signal that all the columns' names mention."""
    found = set(map(signal_word, log.signal_names))
    return found.pop() if len(found) == 1 else None
