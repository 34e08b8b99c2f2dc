"""Split a row that lists several cells in one field, as `1,2` beside `60,52`."""

import re
from collections.abc import Sequence
from functools import lru_cache

from cellweave.files.readers.pairs import Pair
from cellweave.files.readers.recording import BadFile, quoted
from cellweave.files.readers.values import parse_number
from cellweave.radio.units import Unit

_ID_PAIR = re.compile(r"[0-9]+,[0-9]+")
# With a decimal comma, or digits in groups.
_ONE_NUMBER = re.compile(r"[0-9]+,00?|[0-9]{1,3},[0-9]{3}")


def split_lists(cells: list[str], pair: Pair, unit: Unit, line: int) -> Sequence[list[str]]:
    """A copy of the row for each cell that a pair of columns lists; mostly just the row."""
    id_text, signal_text = cells[pair.station[-1]], cells[pair.signal]
    if not (mark := _mark(id_text)) or not signal_text:
        return (cells,)
    ids, signals = _items(id_text, mark), _items(signal_text, mark)
    if parse_number(signal_text) is not None:  # One signal, unless its comma is no decimal one.
        if len(signals) == 1 or not _ID_PAIR.fullmatch(id_text):
            return (cells,)
        is_index = bool(unit.offset_db) and not signal_text.endswith(",0")
        if unit.name == "dbm" or (_ONE_NUMBER.fullmatch(id_text) and not is_index):
            return (cells,)
    elif not signal_text.startswith("[") and sum(parse_number(s) is not None for s in signals) < 2:
        return (cells,)
    if len(ids) != len(signals):
        fault = f"{quoted(id_text)} lists {len(ids)} stations, but {quoted(signal_text)}"
        raise BadFile(f"{fault} {len(signals)} signals", line)
    rows = [list(cells) for _ in ids]
    for at in {*pair.station, pair.signal, *pair.carrier}:
        items = _items(cells[at], mark)
        for row, item in zip(rows, items, strict=True) if len(items) == len(ids) else ():
            row[at] = item
    return rows


@lru_cache(maxsize=2**14)
def _mark(id_text: str) -> str | None:
    """What may separate the items of an id's field."""
    return next((mark for mark in ";|, /" if mark in id_text), "," if id_text[:1] == "[" else None)


def _items(text: str, mark: str) -> list[str]:
    items = text.strip("[]").split(None if mark == " " else mark)
    return [item.strip(" '\"") for item in items]
