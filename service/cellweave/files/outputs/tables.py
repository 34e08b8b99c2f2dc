"""Results as CSV that is safe to open in a spreadsheet, and as JSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from cellweave.model.answers import Solution

FORMATS = ("csv", "json")
ASSIGNMENT_COLUMNS = ("user", "cluster", "stations")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
_FORMULA_START = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[-=+@－＝＋＠'])""")


def as_json(document: object) -> bytes:
    """The same text as `--json` prints."""
    return json.dumps(document).encode() + b"\n"


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """Encode rows as CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(columns)
    writer.writerows([_escape_formula(row[column]) for column in columns] for row in rows)
    text = stream.getvalue()
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def assignment_rows(solution: Solution) -> Iterator[dict[str, str]]:
    """One row a user. An unserved user has no cluster and no stations."""
    stations = {cluster["id"]: _joined(cluster["stations"]) for cluster in solution["clusters"]}
    for user, cluster in solution["assignments"].items():
        yield {"user": user, "cluster": cluster or "", "stations": stations.get(cluster or "", "")}


def assignment_csv(solution: Solution, serving_sets: Mapping[str, list[str]] | None) -> bytes:
    """`assignment_rows` as CSV, with a column for the users' serving sets if there are any."""
    rows = assignment_rows(solution)
    if serving_sets is None:
        return as_csv(ASSIGNMENT_COLUMNS, rows)
    rows = (row | {"serving_set": _joined(serving_sets[row["user"]])} for row in rows)
    return as_csv((*ASSIGNMENT_COLUMNS, "serving_set"), rows)


def _joined(ids: Iterable[str]) -> str:
    r"""Ids joined by bars. A bar within one is `\||`, since `\|` may end an id in a backslash."""
    return "|".join(name.replace("|", r"\||") for name in ids)


def _escape_formula(value: object) -> object:
    if not isinstance(value, str):
        return value
    return _FORMULA_START.sub("'", _CONTROL.sub(lambda found: ascii(found[0])[1:-1], value))
