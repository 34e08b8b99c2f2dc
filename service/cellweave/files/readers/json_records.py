"""Flat JSON records, such as `[{"ue": 1, "cell": 7, "rsrp": -71}]`, as lines of CSV."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from cellweave.files.readers.delimiters import csv_line
from cellweave.files.readers.headers import known_names
from cellweave.files.readers.json_reports import json_values
from cellweave.files.readers.recording import FileOptions, ParseLog

# The keys that mark the messages of `json_reports`.
_MESSAGE_KEY = re.compile(
    r'"(signals|leave|reports|uper|ueMeasReport(List)?|ServingCellRF|NeighborCellRF)"\s*(:|$)'
    r'|"(position|users|stations|message)"\s*(:\s*)?([\[{]|$)'
)


def peek_records(
    lines: Iterator[str], options: FileOptions, log: ParseLog
) -> tuple[bool, Iterator[str]]:
    """Whether JSON holds only flat records. If so the lines are a table, and else as they were."""
    seen = []
    for line in lines:
        seen.append(line)
        if _MESSAGE_KEY.search(line):
            return False, chain(seen, lines)
    values = [value for _, value in json_values(seen, ParseLog())]
    records = _from_columns(values) or [each for value in values for each in _records(value)]
    if not all(map(_is_flat, records)):
        return False, iter(seen)
    names = list(dict.fromkeys(chain.from_iterable(records)))
    if len(names) < 2:
        return False, iter(seen)
    options.check_size(len(names) * len(records))  # Each record may bring keys of its own.
    log.detected.append("JSON records as a table, whose line 2 is the first record")
    rows = (map(record.get, names) for record in records)
    return True, chain([csv_line(names)], map(csv_line, rows))


def _from_columns(values: list[Any]) -> list[Any]:
    """The records of a lone object of columns, or of names and rows, as pandas writes; or none."""
    if len(values) != 1 or not isinstance(table := values[0], dict):
        return []
    names, rows = table.get("columns"), table.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        is_whole = all(isinstance(row, list) and len(row) == len(names) for row in rows)
        return [dict(zip(map(str, names), row, strict=True)) for row in rows if is_whole]
    labels = {tuple(each) if isinstance(each, dict) else ("",) for each in table.values()}
    # Under names that say nothing, numbered keys may as well be stations.
    if len(labels) == 1 and all(map(str.isdecimal, labels.pop())) and known_names([*table], ()):
        table = {name: list(each.values()) for name, each in table.items()}
    lengths = {len(each) if isinstance(each, list) else 0 for each in table.values()}
    if len(table) < 2 or len(lengths) > 1 or 0 in lengths:
        return []
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _records(value: Any) -> list[Any]:
    """A value's records: itself, its items, or the one list of objects that it wraps."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    lists = [each for each in value.values() if isinstance(each, list) and _has_objects(each)]
    return lists[0] if len(lists) == 1 else [value]


def _has_objects(items: list[Any]) -> bool:
    return any(isinstance(item, dict | list) for item in items)


def _is_flat(record: Any) -> bool:
    return isinstance(record, dict) and not any(
        isinstance(value, dict) or (isinstance(value, list) and _has_objects(value))
        for value in record.values()
    )
