"""Message schemas of RAN controllers (O-RAN, ric-app-ts), for both files and the API.

Unknown fields are ignored. Errors are raised as `Invalid`, and `at` is always the JSON pointer of
the value passed with it.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cellweave.files.readers.recording import BadFile, Point, quoted
from cellweave.files.readers.values import means_nothing, parse_id, parse_number, parse_time
from cellweave.model.errors import Invalid
from cellweave.model.requests import MAX_COORDINATE_M


class Entry(NamedTuple):
    """One user's part of a message and its time, unparsed, each with its JSON pointer."""

    body: Any
    at: str
    time: Any
    time_at: str


class Shape(NamedTuple):
    """A message schema: how to split it into per-user entries, and their field names."""

    name: str
    entries: Callable[[Any, str], list[Entry]]
    user: str
    serving_id: str
    serving_rf: str
    neighbours: str
    neighbour_id: str
    neighbour_rf: str


def _oran_entries(message: Any, at: str) -> list[Entry]:
    if not (isinstance(message, dict) and "ueMeasReportList" in message):
        message, at = field(message, "ueMeasReport", dict, at), f"{at}/ueMeasReport"
    entries = field(message, "ueMeasReportList", list, at)
    time = message.get("measTimeStampRf")
    return [
        Entry(body, f"{at}/ueMeasReportList/{index}", time, f"{at}/measTimeStampRf")
        for index, body in enumerate(entries)
    ]


def _ts_entries(message: Any, at: str) -> list[Entry]:
    field(message, "UEID", (str, int, float), at)
    return [Entry(message, at, message.get("MeasTimestampRF"), f"{at}/MeasTimestampRF")]


ORAN = Shape(
    "O-RAN ueMeasReport",
    _oran_entries,
    user="ue-id",
    serving_id="nrCellIdentity",
    serving_rf="servingCellRfReport",
    neighbours="neighbourCellList",
    neighbour_id="nbCellIdentity",
    neighbour_rf="nbCellRfReport",
)
RIC_APP_TS = Shape(
    "ric-app-ts",
    _ts_entries,
    user="UEID",
    serving_id="ServingCellID",
    serving_rf="ServingCellRF",
    neighbours="NeighborCellRF",
    neighbour_id="CID",
    neighbour_rf="CellRF",
)


def field(parent: Any, key: str, kind: type | tuple[type, ...], at: str) -> Any:
    """`parent[key]`. Raises `Invalid` if it is missing or not of type `kind`."""
    if not isinstance(parent, dict):
        raise Invalid.at(at, f"expected an object with {key}, not {quoted(parent)}")
    if key not in parent:
        raise Invalid.at(f"{at}/{key}", f"{key} is missing")
    value = parent[key]
    if not isinstance(value, kind) or isinstance(value, bool):
        raise Invalid.at(f"{at}/{key}", f"{key} cannot be {quoted(value)}")
    return value


def id_of(parent: Any, key: str, what: str, at: str, *, verbatim: bool = False) -> str:
    """`parent[key]` as the id of a `what` ("user" or "station").

    With `verbatim`, a string is validated but not normalised, as on the API's other routes.
    """
    value = field(parent, key, (str, int, float), at)
    try:
        normalised = parse_id(str(value), what)
    except BadFile as error:
        raise Invalid.at(f"{at}/{key}", error.detail) from None
    return value if verbatim and isinstance(value, str) else normalised


def plain_signal(text: str) -> float | None:
    """A signal written as text, or None if not heard."""
    if means_nothing(text):
        return None
    if (value := parse_number(text)) is None:
        raise ValueError(f"{quoted(text)} is not a signal")
    return value


def signal_of(value: Any, at: str, read: Callable[[str], float | None]) -> float | None:
    """A JSON value as a finite signal, or None. `read` parses anything but a float, as text."""
    if value is not None and type(value) is not float:
        try:
            value = read(str(value).strip())
        except ValueError as error:
            raise Invalid.at(at, str(error)) from None
    return value if value is not None and math.isfinite(value) else None


def cells_of(
    entry: Entry, shape: Shape, read: Callable[[str], float | None], *, verbatim: bool = False
) -> Iterator[tuple[str, float | None]]:
    """(station id, RSRP or None) for an entry's serving and neighbour cells that have an id."""
    body = entry.body
    slots = [(body, entry.at, shape.serving_id, shape.serving_rf)]
    key = shape.neighbours
    if key not in body:  # Accept both "neighbour" and "neighbor", in any case.
        wanted = key.casefold().replace("bour", "bor")
        key = next((each for each in body if each.casefold().replace("bour", "bor") == wanted), key)
    if body.get(key) is not None:
        slots += [
            (cell, f"{entry.at}/{key}/{index}", shape.neighbour_id, shape.neighbour_rf)
            for index, cell in enumerate(field(body, key, list, entry.at))
        ]
    for cell, at, id_key, rf_key in slots:
        if cell is None or (isinstance(cell, dict) and cell.get(id_key, 0) in (None, "")):
            continue
        station = id_of(cell, id_key, "station", at, verbatim=verbatim)
        rsrp, rsrp_at = _rsrp(cell, rf_key, at)
        yield station, signal_of(rsrp, rsrp_at, read)


def serving_of(entry: Entry, shape: Shape, *, verbatim: bool = False) -> str | None:
    """The id of an entry's serving cell, if it has one."""
    if entry.body.get(shape.serving_id) in (None, ""):
        return None
    return id_of(entry.body, shape.serving_id, "station", entry.at, verbatim=verbatim)


def _rsrp(cell: dict[str, Any], key: str, at: str) -> tuple[Any, str]:
    """The RSRP and its JSON pointer, from an object or from a list [RSRP, RSRQ, SINR]."""
    if cell.get(key) in (None, [], {}):
        return None, at
    rf = field(cell, key, (dict, list), at)
    # kpimon, in Go, writes a triple of zeros for a cell that it has not measured yet.
    if (rf if isinstance(rf, list) else list(rf.values())) == [0, 0, 0]:
        return None, at
    if isinstance(rf, list):
        return rf[0], f"{at}/{key}/0"
    name = "RSRP" if "RSRP" in rf else "rsrp"
    return rf.get(name), f"{at}/{key}/{name}"


def time_of(time: Any, at: str, time_format: str | None = None) -> float | None:
    """Epoch seconds, also from `{"tv_sec", "tv_nsec"}`. A time without a zone is UTC."""
    if time is None or time == "":
        return None
    try:
        if not isinstance(time, dict):
            return parse_time(str(time).strip(), time_format)
        seconds = field(time, "tv_sec", (int, float), at)
        nanoseconds = field(time, "tv_nsec", (int, float), at) if "tv_nsec" in time else 0
        # Go writes zeros for a time that was never set.
        return parse_time(str(seconds + nanoseconds / 1e9), None) or None
    except (BadFile, OverflowError):
        expected = quoted(time_format) if time_format else "ISO 8601 or an epoch number"
        raise Invalid.at(at, f"the time {quoted(time)} is not {expected}") from None


def position_of(entry: Entry) -> Point | None:
    """The x and y in metres that simulators add to an entry."""
    x, y = entry.body.get("x"), entry.body.get("y")
    if all(type(each) in (int, float) and abs(each) <= MAX_COORDINATE_M for each in (x, y)):
        return float(x), float(y)
    return None
