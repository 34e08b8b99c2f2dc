"""Read a file of measurements, and advise on it where it is refused or in doubt."""

from contextlib import ExitStack
from pathlib import Path

from cellweave.files.readers.advice.adviser import Adviser
from cellweave.files.readers.advice.trials import Caller, Job, Reading
from cellweave.files.readers.parsing import identify
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, Recording
from cellweave.files.readers.source import OnBytes, naming, open_source
from cellweave.files.readers.station_file import StationFile, table_flag
from cellweave.model.settings import Settings
from cellweave.radio.units import Unit


def read_file(
    path: Path,
    unit: Unit,
    options: FileOptions,
    on_bytes: OnBytes | None = None,
    settings: Settings | None = None,
    caller: Caller | None = None,
) -> Recording:
    """Parse a file into reports in time order, with every signal in the unit's range.

    Reports of equal time, and all of a file without times, keep the file's order.

    Args:
        path: the file, or `-` for standard input.
        unit: the unit of the file's signals, and so of the result's.
        options: column names and other hints.
        on_bytes: progress callback, given the bytes read since its last call.
        settings: the path-loss model for reports that have only a position, and
            `known_stations_only`.
        caller: what a command adds to the reading, and how it words advice.

    Raises:
        BadFile: the file is unreadable or ambiguous.
    """
    log, caller = ParseLog(), caller or Caller()
    if str(path) == str(options.stations) == "-":
        raise BadFile("only one of FILE and --stations can be standard input")
    settings = (settings or Settings(unit=unit.name)).model_copy(update={"unit": unit.name})
    if not options.stations and (settings.known_stations_only or table_flag(options)):
        raise BadFile(f"{table_flag(options) or '--known-stations-only'} needs --stations FILE")
    stations = None
    if options.stations:
        stations = StationFile(options.stations, options, settings.known_stations_only)
    job = Job(path, stations, settings, caller)
    given = Reading(options, unit.name if caller.unit_given else None)
    with ExitStack() as stack:
        with naming(path):
            content = identify(open_source(path, options, log, stack, on_bytes), options, log)
            adviser = Adviser(job, given, content)
        try:
            recording = job.read(adviser.content, given, log)
        except BadFile as refusal:
            raise adviser.advised(refusal) from refusal
        caller.check(recording)
        adviser.warn(log)
    return recording
