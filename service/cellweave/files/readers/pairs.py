"""Find the (station id, signal) pairs of columns in a long table."""

import re
import shlex
from collections import Counter
from typing import NamedTuple

from cellweave.files.readers import columns
from cellweave.files.readers.column_words import likely_pairs, likely_user, signal_word, slot_of
from cellweave.files.readers.recording import NONE, BadFile, FileOptions, ParseLog, listed, quoted

_NAME_THEM = "--pair STATION_COLUMN:SIGNAL_COLUMN"
_SLOT_WORDS = re.compile(r"[0-9]+|neighbou?r|nbr?|^n(?=[\W_]*[0-9]|cell)|serving", re.IGNORECASE)
_NEIGHBOUR = re.compile(r"(nb|nbr|neighbou?r).*[0-9]|.*(nb|nbr|neighbou?r)[0-9]+")
_SLOT_ID = re.compile(f"{columns.STATION.pattern}|id|pci|cid|")
_DIGITS = re.compile(r"[0-9]+")
_LAST_NUMBER = re.compile(r"[0-9]+(?=[^0-9]*$)")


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
    if options.pair:
        pairs = list(dict.fromkeys(pair for text in options.pair for pair in _expand(text, header)))
        used = {at for pair in pairs for at in (*pair.station, pair.signal)}
        read = {slot_of(header[pair.station[-1]]) for pair in pairs}
        unread = [
            both
            for both in likely_pairs(header)
            if used.isdisjoint(both) and slot_of(header[both[0]]) not in read
        ]
        if unread:
            log.warnings.append(
                f"{listed([header[at] for at, _ in unread], 3)} may name more cells; to read them, "
                f"add {shlex.join(_as_options(header, unread))}"
            )
    else:
        pairs = [_named_pair(header, options)]
    if options.carrier_column in (None, NONE):
        return pairs
    return _with_carriers(pairs, header, options.carrier_column or "")


def pair_options(
    header: list[str], pairs: list[tuple[int, int]], options: FileOptions
) -> list[str]:
    """The arguments that read these (id, signal) columns, and the likely user column."""
    has_user = options.user_column or columns.matching(header, columns.USER)
    user = None if has_user else likely_user(header)
    return _as_options(header, pairs) + (["--user-column", user] if user else [])


def _as_options(header: list[str], pairs: list[tuple[int, int]]) -> list[str]:
    """`--pair` arguments, with a glob for numbered slots where it matches just those."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for both in pairs:
        glob = ":".join(_LAST_NUMBER.sub("*", header[at]) for at in both)
        groups.setdefault(glob, []).append(both)
    texts = []
    for glob, own in groups.items():
        try:
            fits = [(*each.station, each.signal) for each in _expand(glob, header)] == own
        except BadFile:
            fits = False
        texts += (
            [glob]
            if fits and len(own) > 1
            else [f"{header[cell]}:{header[signal]}" for cell, signal in own]
        )
    return [word for text in texts for word in ("--pair", text)]


def _named_pair(header: list[str], options: FileOptions) -> Pair:
    ids, signals = _slot_columns(header)
    likely = likely_pairs(header)
    fix = pair_options(header, likely, options) if likely else []
    neighbours = columns.matching(header, _NEIGHBOUR)
    if neighbours or (signals and any(_DIGITS.search(header[at]) for at in ids)):
        names = listed([header[at] for at in neighbours or ids], 3)
        raise BadFile(
            f"has neighbour columns, such as {names}; say which cell goes with which signal"
            + ("" if fix else f": {_NAME_THEM} for each, such as --pair 'nb_*:rsrp_nb*'"),
            fix=fix,
        )
    try:
        station_at = columns.find(header, columns.STATION, None, _NAME_THEM)
        signal_at = columns.find(header, columns.SIGNAL, None, _NAME_THEM)
    except BadFile as error:
        raise BadFile(error.detail, fix=fix) from None
    if station_at is not None and signal_at is not None:
        return Pair((station_at,), signal_at)
    ways = f"give {_NAME_THEM}, or --station-columns for a wide table"
    if signal_at is None and not likely and columns.find_position(header):
        ways = f"if it lists stations, give it as --stations beside a file of users; {ways}"
    elif station_at == 0 and not likely:
        ways += ", or --stations-in rows for a matrix with a station in each row"
    # Numbered columns beside a column of ids: signals by station, or a matrix's users.
    numbered = Counter(_DIGITS.sub("*", name) for name in header if _DIGITS.search(name))
    if not fix and signal_at is None and len(numbered) == 1 and numbered.total() > 1:
        if signal_word(glob := next(iter(numbered))):
            fix = ["--station-columns", glob]
        elif station_at == 0 and numbered.total() == len(header) - 1:
            fix = ["--stations-in", "rows"]
    missing = "station" if station_at is None else "signal"
    raise BadFile(f"found no {missing} column among {listed(header)}; {ways}", fix=fix)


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


def _expand(text: str, header: list[str]) -> list[Pair]:
    """The pairs of one `--pair` value. Globs pair up by the text that their wildcards matched."""
    id_glob, colon, signal_glob = text.partition(":")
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
    exact = glob.strip().casefold() in map(str.casefold, header)
    if exact or not {"*", "?", "["} & set(glob):
        return {(): columns.named(header, glob, option)}
    folded, *names = (name.strip().casefold().replace(" ", "_") for name in (glob, *header))
    pattern = re.escape(re.sub(r"\*+", "*", folded)).replace(r"\*", "(.*)").replace(r"\?", "(.)")
    pattern = re.sub(r"\\\[(.+?)\\\]", lambda m: "([" + m[1].replace(r"\-", "-") + "])", pattern)
    found: dict[tuple[str, ...], int] = {}
    try:
        for at, name in enumerate(names):
            if (match := re.fullmatch(pattern, name)) and found.setdefault(
                match.groups(), at
            ) != at:
                raise BadFile(f"{option}: several columns are named {quoted(header[at])}")
    except re.error as error:
        raise BadFile(f"{option}: {quoted(glob)} is no glob ({error.msg})") from None
    if not found:
        raise BadFile(f"{option}: {quoted(glob)} matches none of {listed(header, 40)}")
    return found
