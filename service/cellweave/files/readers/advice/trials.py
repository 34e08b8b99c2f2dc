"""Run readings on a part of a file, and search for the one with the most evidence."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

from cellweave.files.readers import parsing
from cellweave.files.readers.advice import candidates
from cellweave.files.readers.advice.evidence import Scans, evidence, finds_interference, usual_share
from cellweave.files.readers.delimiters import Row
from cellweave.files.readers.parsing import Content, Layout
from cellweave.files.readers.recording import (
    BadFile,
    Change,
    FileOptions,
    ParseLog,
    Recording,
    Topic,
    Tries,
)
from cellweave.files.readers.source import naming
from cellweave.files.readers.station_file import StationFile
from cellweave.files.readers.table import Table
from cellweave.model.errors import CellweaveError
from cellweave.model.settings import Settings
from cellweave.radio.units import UNITS

_MARGIN = 1.1  # A less likely reading needs this much more evidence.
_GRAVE = 0.5  # A doubt of this weight is settled in any advice.
_LEAST_USUAL = 0.25  # Another unit or sign has to make this share of the values plausible.
_MOST_STEPS = 8
_ADDED_TO = ("not_heard", "ignore_station", "station_field")


class Reading(NamedTuple):
    """A way to read a file. `unit` is None while nobody has stated it."""

    options: FileOptions
    unit: str | None

    def changed(self, change: Change) -> "Reading":
        """The reading with a change applied. Markers and the like add to those given."""
        fields = {name: value for name, value in change.items() if name != "unit"}
        for name in fields.keys() & _ADDED_TO:
            fields[name] = tuple(dict.fromkeys([*getattr(self.options, name), *fields[name]]))
        return Reading(replace(self.options, **fields), change.get("unit", self.unit))


class Caller(NamedTuple):
    """What a command adds to reading a file, so that it accepts what is advised."""

    unit_given: bool = True
    unit_fixed: bool = False
    """Whether something else, such as an existing network, rules out other units."""
    check: Callable[[Recording], None] = lambda recording: None
    """Raises `CellweaveError` for a result that the command would refuse."""
    command: Callable[[Mapping[str, list[str]]], str | None] = lambda flags: None
    """The command line, with these flags' words in place of its own; None if it has none."""


class Job(NamedTuple):
    """What all readings of a file share."""

    path: Path
    stations: StationFile | None
    settings: Settings
    caller: Caller

    def read(
        self,
        content: Content,
        reading: Reading,
        log: ParseLog,
        split: Callable[[Content, Layout, ParseLog], Table] = parsing.split,
    ) -> Recording:
        """Read the station list and the content. Advice is tried by the same call."""
        settings = self.settings.model_copy(update={"unit": reading.unit or self.settings.unit})
        if self.caller.unit_fixed and settings.unit != self.settings.unit:
            raise BadFile(f"the unit has to be {self.settings.unit}")
        stations = self.stations.read(reading.options, log) if self.stations else None
        with naming(self.path):
            recording = parsing.parse(content, reading.options, settings, stations, log, split)
            if not reading.unit and any(each.kind == "signals" for each in recording.reports):
                raise BadFile(
                    f"holds signals, so --unit is required: one of {', '.join(UNITS)}",
                    tries=[{"unit": unit} for unit in ("dbm", "linear", "db", settings.unit)],
                )
        return recording


class Trial(NamedTuple):
    """A reading that worked, what it found, and its doubts."""

    reading: Reading
    evidence: float
    usual: float
    """The share of its values that are plausible for the unit."""
    counts: str
    heard: int
    """How many stations have a signal."""
    unheard: int
    interferes: bool
    log: ParseLog

    @property
    def is_sound(self) -> bool:
        """Whether its values are plausible, and evidence leaves no doubt."""
        return self.usual > 0.9 and not any(doubt.is_provable for doubt in self.log.doubts)

    def has(self, text: str) -> bool:
        """Whether the reading leaves the doubt of this text."""
        return any(doubt.text == text for doubt in self.log.doubts)

    def beats(self, other: "Trial | None") -> bool:
        """Whether this reading has clearly more evidence."""
        return other is None or self.evidence > max(other.evidence, 0) * _MARGIN


class Trials:
    """Tries readings on a sample. Unless `exact`, they share its rows and skip the caller's check.

    A search is depth first: a reading that is refused or in doubt leads on to what it proposes.
    `path` holds the readings and topics on the way there, so that none comes up twice.
    """

    def __init__(self, job: Job, sample: Content, *, exact: bool) -> None:
        self._job, self._sample, self._exact = job, sample, exact
        self._results: dict[Reading, Trial | Tries] = {}
        self._tables: dict[tuple[str, bool], tuple[Table, list[Row]]] = {}
        self._scans: dict[tuple[bool, str | None], Scans] = {}
        self.budget = 0
        """How many more readings may be run."""
        self.thorough = True
        """Whether to follow every doubt that evidence can settle, or only the grave ones."""

    @property
    def worked(self) -> list[Trial]:
        """Every reading so far that was not refused."""
        return [result for result in self._results.values() if isinstance(result, Trial)]

    def hears_more_than(self, reading: Reading) -> bool:
        """Whether a reading so far leaves fewer stations unheard than this one."""
        base = self._results.get(reading)
        return isinstance(base, Trial) and any(
            each.unheard < base.unheard and each.heard >= base.heard for each in self.worked
        )

    def best(
        self, start: Reading, tries: Tries, path: tuple[object, ...] = (), without: str = ""
    ) -> Trial | None:
        """The best reading that `tries` lead to and that is `without` the doubt of this text.

        A sound one ends the search. None if no reading works.
        """
        # Each is run before any is followed up, in case the budget runs out.
        steps = []
        for source, change in self._changes(start, tries, path):
            if (reading := start.changed(change)) == start or reading in path:
                continue
            first = self.run(reading)
            rescales = not change.keys().isdisjoint(("unit", "negate"))
            if isinstance(first, Trial) and rescales and first.usual < _LEAST_USUAL:
                continue
            steps.append((reading, (*path, start, source)))
            if isinstance(first, Trial) and first.is_sound and not first.has(without):
                break
        best = None
        for trial in starmap(self.settled, steps):
            if trial and trial.evidence > 0 and not trial.has(without) and trial.beats(best):
                best = trial
                if best.is_sound:
                    break
        return best

    def settled(self, reading: Reading, path: tuple[object, ...] = ()) -> Trial | None:
        """The reading itself, or a better one that its refusal or doubts lead to."""
        if len(path) > 2 * _MOST_STEPS:
            return None
        result = self.run(reading)
        if not isinstance(result, Trial):
            return self.best(reading, result, path)
        for doubt in result.log.doubts:
            if doubt.weight >= _GRAVE or (self.thorough and doubt.is_provable):
                better = self.best(reading, doubt.tries, path)
                if better and better.beats(result):
                    return better
        return result

    def simplest(self, trial: Trial, given: Reading) -> Trial:
        """The trial without those changes on its way that made no difference in the end."""
        for name, value in vars(given.options).items():
            plainer = trial.reading._replace(
                options=replace(trial.reading.options, **{name: value})
            )
            if plainer not in (trial.reading, given) and isinstance(
                found := self.run(plainer), Trial
            ):
                is_same = found.counts == trial.counts and found.evidence >= trial.evidence
                trial = (
                    found if is_same and len(found.log.doubts) <= len(trial.log.doubts) else trial
                )
        return trial

    def run(self, reading: Reading) -> Trial | Tries:
        """What one reading finds; or, if it is refused, what the refusal proposes."""
        if reading not in self._results:
            if self.budget <= 0:
                return ()
            self.budget -= 1
            self._results[reading] = self._run(reading)
        return self._results[reading]

    def _run(self, reading: Reading) -> Trial | Tries:
        job, log = self._job, ParseLog()
        try:
            found = job.read(
                self._sample, reading, log, parsing.split if self._exact else self._split
            )
            if self._exact:
                job.caller.check(found)
        except CellweaveError as refusal:
            return refusal.tries if isinstance(refusal, BadFile) else ()
        options, unit = reading.options, UNITS[reading.unit or job.settings.unit]
        if (key := (options.no_header, options.time_format)) not in self._scans:
            self._scans[key] = Scans(*self._loose_table(options), options.time_format)
        usual = usual_share(found, unit)
        heard = len(set().union(*(report.signals for report in found.reports)))
        score = evidence(found, usual, self._scans[key])
        unheard, interferes = (
            len(found.stations) - heard,
            finds_interference(found, self._scans[key]),
        )
        return Trial(reading, score, usual, found.counts(), heard, unheard, interferes, log)

    def _changes(
        self, start: Reading, tries: Tries, path: tuple[object, ...]
    ) -> Iterator[tuple[Topic | None, Change]]:
        options, stations = start.options, self._job.stations
        for each in tries:
            if not isinstance(each, str):
                yield None, each
            elif each not in path:
                if each == "station_ids":
                    table, rows = stations.table(options) if stations else (None, [])
                else:
                    table, rows = self._loose_table(options)
                if table and rows:
                    cells = [cells for _, cells in rows]
                    found = candidates.changes(each, table, cells, options)
                    yield from ((each, change) for change in found)

    def _loose_table(self, options: FileOptions) -> tuple[Table | None, list[Row]]:
        """The sample's rows under the loosest rules, for a look at its columns."""
        layout = Layout(
            "absent" if options.no_header else "optional", True, Layout.of(options).asked
        )
        with suppress(BadFile):
            if self._sample.is_table:
                table = self._split(self._sample, layout, ParseLog())
                return table, list(table.rows)
        return None, []

    def _split(self, content: Content, layout: Layout, log: ParseLog) -> Table:
        if (key := (layout.header, layout.ragged)) not in self._tables:
            table = parsing.split(content, layout, log)
            self._tables[key] = table, list(table.rows)
        table, rows = self._tables[key]
        return replace(table, rows=iter(rows))
