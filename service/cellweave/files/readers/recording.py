"""Types that all file parsers share: options, reports, the parse log and the result."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from cellweave.model.confinement import on_serving_carriers
from cellweave.model.errors import CellweaveError

NONE = "none"
"""The value of an option that says "there is no such thing in this file"."""

Point = tuple[float, float]
"""(x, y) in metres, or (latitude, longitude) in degrees."""

MAX_MIB = 512

Change = Mapping[str, Any]
"""New values for fields of `FileOptions`, or for "unit"."""

Topic = Literal["cells", "users", "scans", "carriers", "station_ids"]
"""A question about a table's columns. `advice.candidates` turns it into changes."""

Tries = Sequence[Change | Topic]
"""Other ways to read a file, likeliest first. Readers only propose them; `advice` tries them."""

REPEATS = "weaker repeats of a station within a report"
NO_ID = "signals with no station id"
UNAVAILABLE_ID = "readings whose station id means unavailable"

LAYOUT_OPTIONS = (
    "--pair for a log, --station-columns for a wide table, "
    "--stations-in rows or columns for a matrix"
)
NO_INTERFERENCE = "so the data holds no interference, and there is nothing to cluster by"

_MOST_QUOTED_CHARS = 60


class BadFile(CellweaveError):
    """A file cannot be read, or could be read in more than one way.

    `see` names the options that bear on the fault. They are shown only if none of `tries` works.
    """

    status = 422

    def __init__(
        self, detail: str, line: int | None = None, *, tries: Tries = (), see: str = ""
    ) -> None:
        self.tries, self.see = tries, see
        super().__init__("BAD_FILE", detail if line is None else f"line {line}: {detail}")


@dataclass(frozen=True)
class FileOptions:
    """Parser options. Each field is the command-line option of that name."""

    station_columns: tuple[str, ...] = ()
    not_heard: tuple[str, ...] = ()
    user_column: str | None = None
    pair: tuple[str, ...] = ()
    stations: Path | None = None
    time_column: str | None = None
    time_format: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    stations_sheet: str | None = None
    max_mib: int = MAX_MIB
    station_field: tuple[str, ...] = ()
    no_header: bool = False
    stations_in: Literal["rows", "columns"] | None = None
    array: str | None = None
    carrier_column: str | None = None
    ignore_station: tuple[str, ...] = ()
    each_report: bool = False
    station_id_column: str | None = None
    position_columns: str | None = None
    serving_station: tuple[str, ...] = ()
    negate: bool = False
    scan_s: float | None = None

    def check_size(self, size: int) -> None:
        """Raise `BadFile` if `size` bytes, compressed or not, exceed `max_mib`."""
        if size > self.max_mib * 2**20:
            raise BadFile(
                f"larger than {self.max_mib:,} MiB, as stored or once unpacked; "
                "--max-mib raises the limit"
            )


@dataclass(slots=True)
class Report:
    """One user's measurement report, and the line of the file where it starts."""

    user: str
    signals: dict[str, float]  # by station id, in the file's unit
    time_s: float | None  # epoch seconds
    line: int
    position: Point | None = None
    kind: Literal["signals", "rrc", "position", "leave"] = "signals"
    """Signals were given, or come from an RRC message or the position; a departure has none."""
    serving_station: str | None = None
    measurement: str | None = None
    """For an RRC report, the one of the user's measurements that it covers."""
    last_line: int = 0
    """The last of the rows that a long table joins into the report."""


class StationList(NamedTuple):
    """The stations of `--stations`. `fields` has every one, as the API describes it."""

    fields: dict[str, dict[str, Any]]
    positions: dict[str, Point]
    degrees: bool


class Doubt(NamedTuple):
    """A sign that the file was misread, and the readings that might remove it."""

    text: str
    tries: Tries
    weight: float
    """The share of a reading's evidence that the doubt takes away."""
    otherwise: str | None
    """If not None, `text` is said only beside a reading with more evidence, and else this."""

    @property
    def is_provable(self) -> bool:
        """Whether evidence can settle it, and not only the user."""
        return self.weight > 0 or self.otherwise is not None


@dataclass
class ParseLog:
    """Messages for the user: the format detected, the input skipped, and warnings."""

    detected: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    """`read_file` turns these into warnings, once their readings have been tried."""
    signal_names: list[str] = field(default_factory=list)
    """The names of the columns, or of the array, that the signals came from."""
    may_hear_more: bool = False
    """Whether another reading that was tried leaves fewer stations unheard."""
    _counts: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    def leave_out(self, kind: str, example: str = "", count: int = 1) -> None:
        """Count skipped input of one kind, and keep the first example."""
        if count:
            self._counts[kind] += count
            self._examples.setdefault(kind, example)

    def count(self, kind: str) -> int:
        """How much input of one kind was left out."""
        return self._counts[kind]

    def doubt(self, text: str, *tries: Change | Topic, weight: float = 0) -> None:
        """Warn of something that only the user can settle, with the best of `tries` that works."""
        self.doubts.append(Doubt(text, tries, weight, None))

    def suspect(
        self, text: str, *tries: Change | Topic, weight: float = 0, otherwise: str = ""
    ) -> None:
        """Warn with `text` if one of `tries` has more evidence, and else with `otherwise`."""
        self.doubts.append(Doubt(text, tries, weight, otherwise))

    def include(self, other: "ParseLog", name: str) -> None:
        """Add what the log of a second file left out, warned of and doubted, under its name."""
        for kind, example in other._examples.items():
            self.leave_out(f"in {name}, {kind}", example, other.count(kind))
        self.warnings += [f"{name}: {warning}" for warning in other.warnings]
        self.doubts += [each._replace(text=f"{name}: {each.text}") for each in other.doubts]

    @property
    def left_out(self) -> list[str]:
        """One phrase for each kind of thing left out."""
        return [
            f"{kind}: {self._counts[kind]:,}" + (f" ({example})" if example else "")
            for kind, example in self._examples.items()
        ]


@dataclass(frozen=True)
class Recording:
    """A parsed file: its usable reports, oldest first, and every station that it names."""

    reports: list[Report]
    stations: list[str]
    log: ParseLog
    station_positions: dict[str, Point] = field(default_factory=dict)
    degrees: bool = False
    """Whether the positions of stations and users are in degrees."""
    listed_stations: dict[str, dict[str, Any]] = field(default_factory=dict)
    """`StationList.fields`, with `carriers` added once the file is read."""
    carriers: dict[str, str] = field(default_factory=dict)
    """By station id, from `--carrier-column`. Parsers set it; others read `station_fields`."""

    def station_fields(self) -> dict[str, dict[str, Any]]:
        """Every enabled station, with whatever `--stations` says of it."""
        fields = {name: self.listed_stations.get(name, {}) for name in self.stations}
        return {name: own for name, own in fields.items() if own.get("enabled", True)}

    def disabled(self) -> set[str]:
        """The stations that `--stations` disables. They neither serve nor interfere."""
        return set(self.stations) - self.station_fields().keys()

    def counts(self) -> str:
        """Such as "2 stations, 1 user, 1 report, 2 signals"."""
        counts = {
            "station": len(self.stations),
            "user": len({report.user for report in self.reports}),
            "report": len(self.reports),
            "signal": sum(len(report.signals) for report in self.reports),
        }
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())

    def coordinates(self, point: Point | None) -> dict[str, float]:
        """A point as the API's `{x, y}` or `{lat, lon}`; empty for None."""
        return coordinates(point, self.degrees)

    def user_positions(self) -> dict[str, Point]:
        """Each user's latest known position."""
        present = self.latest()
        reports = (report for report in self.reports if report.user in present)
        return {report.user: report.position for report in reports if report.position}

    def latest(self) -> dict[str, dict[str, float]]:
        """Each user's signals from enabled stations in its latest report, if that is no departure.

        A report that names its serving station keeps only the signals on that station's carrier,
        if it has any there. The solver chooses the carrier of the others.
        """
        latest = {report.user: report.signals for report in self.reports}
        users = {user: signals for user, signals in latest.items() if signals}
        if disabled := self.disabled():
            users = {
                user: {name: value for name, value in signals.items() if name not in disabled}
                for user, signals in users.items()
            }
        if serving := self.serving_stations():
            fields = {name: self.listed_stations.get(name, {}) for name in self.stations}
            return on_serving_carriers(users, serving, fields)
        return users

    def serving_stations(self) -> dict[str, str]:
        """Each user's serving station, if its latest report names one."""
        latest = {report.user: report.serving_station for report in self.reports}
        return {user: station for user, station in latest.items() if station}


def coordinates(point: Point | None, degrees: bool) -> dict[str, float]:
    """A point as the API's `{x, y}` or `{lat, lon}`; empty for None."""
    names = ("lat", "lon") if degrees else ("x", "y")
    return dict(zip(names, point, strict=True)) if point else {}


def quoted(value: object) -> str:
    """`repr(value)`, truncated, for an error message."""
    text = repr(value)
    return text if len(text) <= _MOST_QUOTED_CHARS else text[:_MOST_QUOTED_CHARS] + "…"


def listed(names: list[str], most: int = 12) -> str:
    """The first `most` names, quoted and comma-separated, for an error message."""
    text = ", ".join(map(quoted, names[:most]))
    return text + (f" and {len(names) - most:,} more" if len(names) > most else "")
