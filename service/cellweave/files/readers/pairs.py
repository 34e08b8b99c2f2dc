"""Find the (station id, signal) pairs of columns in a long table."""

import re
from typing import NamedTuple

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import signal_word, slot_columns, slot_of
from cellweave.files.readers.recording import (
    LAYOUT_OPTIONS,
    NONE,
    BadFile,
    FileOptions,
    ParseLog,
    listed,
    quoted,
)

_NAME_THEM = "--pair STATION_COLUMN:SIGNAL_COLUMN"
_SLOT_WORDS = re.compile(r"[0-9]+|neighbou?r|nbr?|^n(?=[\W_]*[0-9]|cell)|serving", re.IGNORECASE)
_NEIGHBOUR = re.compile(r"(nb|nbr|neighbou?r).*[0-9]|.*(nb|nbr|neighbou?r)[0-9]+")
_SLOT_ID = re.compile(f"{columns.STATION.pattern}|id|pci|cid|")
_DIGITS = re.compile(r"[0-9]+")


class Pair(NamedTuple):
    """The column indices of one reading. An id, and a carrier, may be several columns."""

    station: tuple[int, ...]
    signal: int
    carrier: tuple[int, ...] = ()


def has_pairs(header: list[str], options: FileOptions) -> bool:
    """Whether the options, or else the column names, indicate a long table."""
    if options.pair and options.station_columns:
        raise BadFile("give --pair for a long table or --station-columns for a wide one, not both")
    if options.station_columns:
        return False
    named = columns.matching(header, columns.STATION) or columns.matching(header, columns.SIGNAL)
    return bool(options.pair or named or has_reading_columns(header))


def has_reading_columns(header: list[str]) -> bool:
    """Whether one column is named like a station id, and one like a signal."""
    return all(_slot_columns(header))


def find_pairs(header: list[str], options: FileOptions, log: ParseLog) -> list[Pair]:
    """The columns of each reading in a row, from `--pair` or else from the column names."""
    given = [pair for text in options.pair for pair in expand(text, header)]
    pairs = list(dict.fromkeys(given)) or [_named_pair(header)]
    names = columns.distinct_names(header)
    read = {slot_of(names[pair.station[-1]]) for pair in pairs}
    if unread := [
        names[ids[0]] for slot, (ids, _) in slot_columns(names).items() if slot not in read
    ]:
        log.suspect(f"{listed(unread, 3)} may name more cells", "cells")
    if options.carrier_column in (None, NONE):
        return pairs
    return _with_carriers(pairs, header, options.carrier_column or "")


def _named_pair(header: list[str]) -> Pair:
    ids, signals = _slot_columns(header)
    neighbours = columns.matching(header, _NEIGHBOUR)
    if neighbours or (signals and any(_DIGITS.search(header[at]) for at in ids)):
        names = listed([header[at] for at in neighbours or ids], 3)
        fault = f"has neighbour columns, such as {names}"
        raise BadFile(fault, tries=["cells"], see=f"{_NAME_THEM}, once for each cell")
    station_at = columns.find(header, columns.STATION, None, _NAME_THEM)
    signal_at = columns.find(header, columns.SIGNAL, None, _NAME_THEM)
    if station_at is not None and signal_at is not None:
        return Pair((station_at,), signal_at)
    see = LAYOUT_OPTIONS
    if not any(map(signal_word, header)) and columns.find_position(header):
        see += ", --stations for a list of stations"
    missing = "station" if station_at is None else "signal"
    raise BadFile(f"found no {missing} column among {listed(header)}", tries=["cells"], see=see)


def _with_carriers(pairs: list[Pair], header: list[str], name: str) -> list[Pair]:
    """Give each pair its carrier: of a glob's columns, its slot's or else the serving cell's."""
    if "*" not in name:
        carrier = columns.id_columns(header, name, "--carrier-column")
        return [pair._replace(carrier=carrier) for pair in pairs]
    found = _matches(name, header, "--carrier-column").values()
    by_slot = {slot_of(header[at]): at for at in reversed(found)}
    completed = []
    for pair in pairs:
        own = header[pair.station[-1]]
        if (at := by_slot.get(slot_of(own), by_slot.get(slot_of("")))) is None:
            raise BadFile(f"--carrier-column {quoted(name)} finds no column for {quoted(own)}")
        completed.append(pair._replace(carrier=(at,)))
    return completed


def _slot_columns(header: list[str]) -> tuple[list[int], list[int]]:
    """Indices of station-id and of signal columns, ignoring numbers and words like "neighbour"."""
    bare = [_SLOT_WORDS.sub("", name) for name in header]
    ids = [
        at
        for at in columns.matching(bare, _SLOT_ID)
        if header[at].casefold() not in ("", "id") and not header[at].isdecimal()
    ]
    return ids, columns.matching(bare, columns.SIGNAL)


def expand(text: str, header: list[str]) -> list[Pair]:
    """The pairs of one `--pair` value. Globs pair up by the text that their wildcards matched."""
    known = set(map(columns.folded, columns.distinct_names(header)))
    id_glob, colon, signal_glob = text.partition(":")
    while (
        ":" in signal_glob
        and "*" not in text
        and known.isdisjoint(map(columns.folded, (id_glob, signal_glob)))
    ):
        more, _, signal_glob = signal_glob.partition(":")  # A name may hold a colon itself.
        id_glob += f":{more}"
    if not colon:
        raise BadFile(f"write {_NAME_THEM}, not {quoted(text)}")
    parts = [_matches(part, header) for part in columns.id_parts(header, id_glob)]
    signals = _matches(signal_glob, header)
    pairs, alone = [], []
    # A part with no wildcard, such as a site's column, joins every slot's id.
    for key, at in next((part for part in parts if () not in part), parts[0]).items():
        station = [part.get(key, part.get(())) for part in parts]
        if key in signals and None not in station:
            pairs.append(Pair(tuple(at for at in station if at is not None), signals[key]))
        else:
            alone.append(header[at])
    if alone:
        raise BadFile(
            f"--pair {quoted(text)} finds no signal column for {listed(alone)}; "
            "each * has to match the same text on both sides"
        )
    return pairs


def _matches(glob: str, header: list[str], option: str = "--pair") -> dict[tuple[str, ...], int]:
    exact = columns.folded(glob) in map(columns.folded, columns.distinct_names(header))
    if exact or not {"*", "?", "["} & set(glob):
        return {(): columns.named(header, glob, option)}
    folded, *names = (columns.folded(name).replace(" ", "_") for name in (glob, *header))
    pattern = re.escape(re.sub(r"\*+", "*", folded)).replace(r"\*", "(.*)").replace(r"\?", "(.)")
    pattern = re.sub(r"\\\[(.+?)\\\]", lambda m: "([" + m[1].replace(r"\-", "-") + "])", pattern)
    found: dict[tuple[str, ...], int] = {}
    try:
        for at, name in enumerate(names):
            if match := re.fullmatch(pattern, name):
                found.setdefault(match.groups(), at)
    except re.error as error:
        raise BadFile(f"{option}: {quoted(glob)} is no glob ({error.msg})") from None
    if not found:
        raise BadFile(f"{option}: {quoted(glob)} matches none of {listed(header, 40)}")
    return found
