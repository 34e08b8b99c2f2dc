"""Find the reading to advise on growing samples of a file, and put it into words."""

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellweave.files.readers.advice.trials import Job, Reading, Trial, Trials
from cellweave.files.readers.parsing import Content
from cellweave.files.readers.recording import (
    NO_INTERFERENCE,
    BadFile,
    Doubt,
    FileOptions,
    ParseLog,
    Tries,
)
from cellweave.files.readers.source import LoadMatrix


class _Size(NamedTuple):
    """A sample's limits, and how many readings one piece of advice may run on it."""

    lines: int
    chars: int
    trials: int


# Readings are ranked on the first, and searched again on the second, since a file may be sorted so
# that a scan's rows lie far apart. The last confirms the choice, and gives the counts.
_SIZES = (_Size(300, 2**18, 150), _Size(5_000, 2**20, 12), _Size(50_000, 2**22, 6))
_CHARS_A_VALUE = 4
_FIRST_FLAGS = ("unit", "no_header", "array", "pair", "station_columns")


class Adviser:
    """Keeps a file's first lines for trials. Read the file itself from `content`."""

    def __init__(self, job: Job, given: Reading, content: Content) -> None:
        self._job, self._given = job, given
        self._matrices: dict[str | None, tuple[NDArray[np.float64], list[str]]] = {}
        lines = iter(content.lines)
        head = list(_first(lines, _SIZES[-1]))
        more = list(islice(lines, 1))
        self.content = content._replace(lines=chain(head, more, lines))
        self._extent = f" in the first {len(head):,} lines" if more else ""
        self._trials = [
            Trials(job, self._sample(content, head, size), exact=size == _SIZES[-1])
            for size in _SIZES
        ]

    def advised(self, refusal: BadFile) -> BadFile:
        """The refusal, with the best reading that gets past it, if there is one."""
        if best := self._search(refusal.tries):
            return BadFile(refusal.detail + self._worded(best))
        return BadFile(f"{refusal.detail}; see {refusal.see}" if refusal.see else refusal.detail)

    def warn(self, log: ParseLog) -> None:
        """Turn the log's doubts into warnings. Those that one reading removes share a warning."""
        found = [(doubt, self._search(doubt.tries, doubt)) for doubt in log.doubts]
        log.may_hear_more = any(each.hears_more_than(self._given) for each in self._trials)
        interferes = any(trial.interferes for each in self._trials for trial in each.worked)
        by_advice: dict[str, list[str]] = {}
        for doubt, best in found:
            if best:
                by_advice.setdefault(self._worded(best), []).append(doubt.text)
            elif doubt.otherwise is None or (interferes and NO_INTERFERENCE in doubt.otherwise):
                log.warnings.append(doubt.text)
            elif doubt.otherwise:
                log.warnings.append(doubt.otherwise)
        log.warnings += ["; ".join(texts) + advice for advice, texts in by_advice.items()]

    def _search(self, tries: Tries, doubt: Doubt | None = None) -> Trial | None:
        """The best reading that gets past a refusal or else `doubt`, as run on the last sample."""
        given, text = self._given, doubt.text if doubt else ""
        needs_gain = doubt is not None and doubt.otherwise is not None
        best, is_blind = None, False
        for trials, size in zip(self._trials, _SIZES, strict=True):
            # The last is searched only after a sample with one station, which shows too little.
            searches = size != _SIZES[-1] or is_blind
            if not tries or (needs_gain and not (best or searches)):
                return None
            trials.budget = size.trials
            trials.thorough = searches and (doubt is None or doubt.is_provable)
            best = (best and trials.settled(best.reading)) or trials.best(given, tries, (), text)
            trials.budget = size.trials
            if best and trials.thorough:
                best = trials.simplest(best, given)
            is_blind = best is not None and best.heard == 1
            compares = needs_gain and (best or self.content.is_table)
            if compares and isinstance(base := trials.run(given), Trial):
                is_blind = base.heard == 1
                best = best if best and best.beats(base) else None
        if not best or best.reading == given or best.has(text):
            return None
        # The terminal shows other characters as escapes, and the command would not run as shown.
        words = chain.from_iterable(_changed_flags(given, best.reading).values())
        return best if all(map(str.isprintable, words)) else None

    def _worded(self, trial: Trial) -> str:
        """What the reading found, and then its command, so that the line ends with it."""
        flags = _changed_flags(self._given, trial.reading)
        found = f"; for {trial.counts}{self._extent}"
        if command := self._job.caller.command(flags):
            return f"{found}, try: {command}"
        dropped = " ".join(flag for flag, words in flags.items() if not words)
        added = shlex.join(chain.from_iterable(flags.values()))
        ways = [f"without {dropped}"] * bool(dropped) + [f"with: {added}"] * bool(added)
        return f"{found}, try {' and '.join(ways)}"

    def _sample(self, content: Content, head: list[str], size: _Size) -> Content:
        if content.load_matrix:
            return content._replace(load_matrix=self._first_users(content.load_matrix, size))
        lines = list(_first(head, size))
        # A JSON document on one line cannot be cut.
        return content._replace(lines=lines if sum(map(len, lines)) <= 2 * size.chars else ["\n"])

    def _first_users(self, load: LoadMatrix, size: _Size) -> LoadMatrix:
        def load_part(options: FileOptions, log: ParseLog) -> NDArray[np.float64]:
            if options.array not in self._matrices:
                self._matrices[options.array] = load(options, log), log.signal_names
            matrix, log.signal_names = self._matrices[options.array]
            in_rows = options.stations_in == "rows"
            if not options.stations_in:
                return matrix
            by_user = matrix.T if in_rows else matrix
            users = min(size.lines, max(size.chars // _CHARS_A_VALUE // by_user.shape[1], 1))
            if size == _SIZES[-1]:
                self._extent = f" in the first {users:,} users" if users < len(by_user) else ""
            return by_user[:users].T if in_rows else by_user[:users]

        return load_part


def _first(lines: Iterable[str], size: _Size) -> Iterator[str]:
    chars = 0
    for line in islice(lines, size.lines):
        yield line
        if (chars := chars + len(line)) >= size.chars:
            return


def _changed_flags(given: Reading, advised: Reading) -> dict[str, list[str]]:
    """For each flag that differs, its words on a command line; none if it is to be left out."""
    old, new = (asdict(each.options) | {"unit": each.unit} for each in (given, advised))
    flags = {}
    for name in dict.fromkeys([*_FIRST_FLAGS, *new]):
        flag, value = f"--{name.replace('_', '-')}", new[name]
        if value == old[name]:
            continue
        if value is None or isinstance(value, bool):
            flags[flag] = [flag] if value else []
        else:
            values = value if isinstance(value, tuple) else (value,)
            flags[flag] = [word for each in values for word in (flag, str(each))]
    return flags
