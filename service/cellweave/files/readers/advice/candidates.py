"""List the changes of options that are worth a trial, from a table's names and values.

They come likeliest first. Nothing here has to be right: trials weed out what is not.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import (
    SIGNAL_WORDS,
    carrier_rank,
    id_rank,
    is_node,
    likely_axes,
    likely_times,
    likely_users,
    quantity,
    signal_word,
    slot_columns,
    slot_of,
    words,
)
from cellweave.files.readers.pairs import expand
from cellweave.files.readers.recording import NONE, BadFile, Change, FileOptions, Topic
from cellweave.files.readers.table import Table
from cellweave.files.readers.values import (
    is_measurement,
    is_unknown,
    parse_number,
    parse_truth,
    visible,
)

_MOST_CHOICES = 4
_MOST_VALUES = 2000
_SCANS_S = (0.5, 0.05, 0.005, 5)
_DIGITS = re.compile(r"[0-9]+")
_LAST_NUMBER = re.compile(r"[0-9]+(?=[^0-9]*$)")
_STATION_NAME = re.compile(f"{columns.STATION.pattern}|{columns.ID_ENDING.pattern}|id|name|label")
_ID_PART = re.compile(r".*(pci|arfcn|sector|carrier|azimuth).*|area|[lt]ac|mnc|net|radio")


class _Columns(NamedTuple):
    """A table's names, as options write them, and its first rows."""

    names: list[str]
    rows: list[list[str]]
    numbered: bool

    def values(self, at: int) -> set[str]:
        return {cells[at] for cells in self.rows if not is_unknown(cells[at])}

    def counts_scans(self, at: int) -> bool:
        """Whether a column of no known role rises in steps, as a scan's time or number does."""
        name = self.names[at]
        if signal_word(name) or id_rank(name) is not None or carrier_rank(name) is not None:
            return False
        numbers = [n for cells in self.rows if (n := parse_number(cells[at])) is not None]
        is_rising = len(numbers) == len(self.rows) and numbers == sorted(numbers)
        return is_rising and numbers[0] >= 0 and 1 < len(set(numbers)) < len(numbers)

    def may_be_ids(self, at: int) -> bool:
        """Whether a column holds neither measurements, nor only the words for yes and no."""
        values = self.values(at)
        is_flag = bool(values) and all(v.isalpha() and parse_truth(v) is not None for v in values)
        return not is_flag and not any(is_measurement(re.split("[,;|]", v)[0]) for v in values)


def changes(
    topic: Topic, table: Table, rows: list[list[str]], options: FileOptions
) -> Iterator[Change]:
    """The changes that might answer a question about a table."""
    names = [visible(name) for name in columns.distinct_names(table.header)]
    return _BY_TOPIC[topic](_Columns(names, rows[:_MOST_VALUES], table.numbered), options)


def _cells(table: _Columns, options: FileOptions) -> Iterator[Change]:
    """Which columns hold the stations and their signals."""
    names = table.names
    if table.numbered:
        yield from _without_header(table)
        return
    anew = {"station_columns": (), "stations_in": None}
    found = False
    for pairs in _pairs(table, signal_word(" ".join(p.partition(":")[2] for p in options.pair))):
        found = True
        yield anew | {"pair": _as_globs(names, pairs)}
    # Numbered columns beside a column of ids: signals by station, or a matrix's users.
    numbered = Counter(_DIGITS.sub("*", name) for name in names if _DIGITS.search(name))
    for glob, count in numbered.items() if not found else ():
        if count > 1 and signal_word(glob):
            yield {"pair": (), "station_columns": (glob,)}
    if not found and len(names) > 2 and columns.matching(names[:1], columns.STATION):
        is_series = len(names) - 1 in numbered.values()
        if is_series or not any(map(table.may_be_ids, range(1, len(names)))):
            yield {"pair": (), "stations_in": "rows"}


def _pairs(table: _Columns, given_word: str | None) -> Iterator[list[tuple[int, int]]]:
    """For each id of the serving cell, the (id, signal) columns of all slots, and of it alone."""
    names = table.names
    slots = [
        (usable, [at for at in signals if table.values(at)] or signals)
        for ids, signals in slot_columns(names).values()
        if (usable := list(filter(table.may_be_ids, ids)))
    ]
    if not slots:
        return
    values = {at: table.values(at) for ids, _ in slots for at in ids}
    serving = min(slots, key=lambda slot: slot_of(names[slot[0][0]]).neighbour)
    neighbours = [at for slot in slots if slot != serving for at in slot[0]]
    heard = set().union(*map(values.__getitem__, neighbours))

    def signal_for(id_at: int, signals: list[int], wanted: str | None) -> int:
        def rank(at: int) -> tuple[bool, int, int, int]:
            word, shared = signal_word(names[at]), {*words(names[at])} & {*words(names[id_at])}
            return word != wanted, SIGNAL_WORDS.index(word or ""), -len(shared), len(names[at])

        return min(signals, key=rank)

    def unfit(at: int) -> tuple[bool, int, int]:
        """All slots need ids of one kind: they overlap, or at least have like names."""
        is_like = any({*words(names[at])} <= {*words(names[each])} for each in neighbours)
        is_same_rank = any(id_rank(names[each]) == id_rank(names[at]) for each in neighbours)
        return values[at] <= {"0", "1"}, -len(values[at] & heard), -is_like - is_same_rank

    ids = sorted(serving[0], key=unfit)
    for id_at in ids[:_MOST_CHOICES]:
        own = id_at, signal_for(id_at, serving[1], given_word)
        word, rank = signal_word(names[own[1]]), id_rank(names[id_at])
        pairs = []
        for slot in slots:
            at = max(
                slot[0],
                key=lambda at: (len(values[at] & values[id_at]), id_rank(names[at]) == rank),
            )
            pair = own if slot == serving else (at, signal_for(at, slot[1], word))
            if quantity(signal_word(names[pair[1]])) == quantity(word):
                pairs.append(pair)
        yield pairs
        yield [own]


def _as_globs(names: list[str], pairs: list[tuple[int, int]]) -> tuple[str, ...]:
    """The values of `--pair`, with a glob for numbered slots where it matches just those."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for both in pairs:
        groups.setdefault(":".join(_LAST_NUMBER.sub("*", names[at]) for at in both), []).append(
            both
        )
    texts = []
    for glob, own in groups.items():
        with suppress(BadFile):
            found = [(*each.station, each.signal) for each in expand(glob, names)]
            if found == own and len(own) > 1 and ".*" not in glob:
                texts.append(glob)
                continue
        texts += [f"{names[cell]}:{names[signal]}" for cell, signal in own]
    return tuple(texts)


def _without_header(table: _Columns) -> Iterator[Change]:
    """A log, in which a signal follows its station's id and is usually negative; or a matrix."""
    numbers = [list(map(parse_number, table.values(at))) for at in range(len(table.names))]
    is_id = [any(each is None for each in own) or all(_is_count(n) for n in own) for own in numbers]
    signals = [
        (not any(each and each < 0 for each in numbers[at]), -at)
        for at in range(1, len(numbers))
        if numbers[at - 1] and is_id[at - 1] and not is_id[at] and None not in numbers[at]
    ]
    for _, place in sorted(signals)[:_MOST_CHOICES]:
        log = {"no_header": True, "pair": (f"{-place}:{1 - place}",), "user_column": NONE}
        yield log
        if place in (-2, -3):  # As simulators write: user and cell, perhaps after a time.
            yield log | {
                "user_column": str(-1 - place),
                "time_column": "1" if place == -3 else None,
            }
    if not signals:  # There are usually fewer stations than users.
        yield {"stations_in": "rows" if len(table.rows) < len(numbers) else "columns"}


def _is_count(number: float | None) -> bool:
    return number is not None and number >= 0 and number % 1 == 0


def _users(table: _Columns, options: FileOptions) -> Iterator[Change]:
    """Who measured: a column, or else one device on a drive test."""
    if options.user_column == NONE:
        return
    likely = [at for at in likely_users(table.names) if table.may_be_ids(at)]
    yield from ({"user_column": table.names[at]} for at in likely[:_MOST_CHOICES])
    if not likely and not options.user_column:
        yield {"each_report": True}
        yield {"user_column": NONE}


def _scans(table: _Columns, options: FileOptions) -> Iterator[Change]:
    """Which rows were measured together."""
    names = table.names
    yield from ({"time_column": names[at]} for at in likely_times(names)[:_MOST_CHOICES])
    users = [names[at] for at in columns.matching(names, columns.USER)[:1]]
    if options.user_column:
        users = [] if options.user_column == NONE else [options.user_column]
    # Users who are not told apart would seem to hear each other's cells.
    if options.user_column or users or not likely_users(names):
        yield {"each_report": True}
        if (axes := likely_axes(names)) and not columns.find_position(names):
            yield {"user_column": "+".join([*users, *axes])}
    if likely_times(names, clocks_only=True):
        yield {"time_column": NONE, "scan_s": None}
        yield from ({"scan_s": scan_s} for scan_s in _SCANS_S)
    elif not likely_times(names) and not options.time_column:
        known = {*likely_axes(names), *(names[at] for at in likely_users(names)), *users}
        rising = [n for at, n in enumerate(names) if n not in known and table.counts_scans(at)]
        yield from ({"time_column": name} for name in rising[:_MOST_CHOICES])


def _carriers(table: _Columns, options: FileOptions) -> Iterator[Change]:
    ranks = [(carrier_rank(name), name) for name in table.names if options.carrier_column is None]
    for _, name in sorted(each for each in ranks if each[0] is not None)[:2]:
        yield {"carrier_column": name}


def _station_ids(table: _Columns, options: FileOptions) -> Iterator[Change]:
    """The ids in `--stations`: a column, or two; first those that tell most rows apart."""
    names = table.names
    named = set(columns.matching(names, _STATION_NAME))
    ids = [at for at, name in enumerate(names) if at in named or id_rank(name) is not None]
    ids.sort(key=lambda at: id_rank(names[at]) or 0)
    parts = {*columns.matching(names, _ID_PART), *(at for at, n in enumerate(names) if is_node(n))}
    joined = [(min(a, b), max(a, b)) for a in ids for b in sorted(parts.union(ids)) if a != b]

    def distinct(choice: tuple[int, ...]) -> int:
        return len({tuple(cells[at] for at in choice) for cells in table.rows})

    rest = [
        (at,)
        for at in sorted({*range(len(names))} - {*ids, *likely_times(names)})
        if table.may_be_ids(at) and names[at] not in likely_axes(names)
    ]
    for choices in ([(at,) for at in ids], list(dict.fromkeys(joined)), rest):
        for choice in sorted(choices, key=distinct, reverse=True)[: 2 * _MOST_CHOICES]:
            yield {"station_id_column": "+".join(names[at] for at in choice)}


_BY_TOPIC: dict[Topic, Callable[[_Columns, FileOptions], Iterator[Change]]] = {
    "cells": _cells,
    "users": _users,
    "scans": _scans,
    "carriers": _carriers,
    "station_ids": _station_ids,
}
