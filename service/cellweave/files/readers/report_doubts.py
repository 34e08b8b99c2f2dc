"""Question how a file's rows became reports: signals lost, cells heard alone, few users."""

from collections.abc import Iterator

from cellweave.files.readers.recording import (
    NO_ID,
    NO_INTERFERENCE,
    REPEATS,
    UNAVAILABLE_ID,
    FileOptions,
    Recording,
    Report,
    listed,
)
from cellweave.files.readers.values import parse_truth

_FEW_USERS = 10
_NOTABLE_SHARE = 0.1


def interfering(recording: Recording) -> Iterator[Report]:
    """The reports that have two cells on one carrier."""
    carriers = {name: own.get("carrier") for name, own in recording.listed_stations.items()}
    return (r for r in recording.reports if len({*map(carriers.get, r.signals)}) < len(r.signals))


def question_reports(recording: Recording, options: FileOptions) -> None:
    """Raise doubts if signals were lost, if few are heard together, or if there are few users."""
    log = recording.log
    reports = [report for report in recording.reports if report.signals]
    sizes = [len(report.signals) for report in reports]
    if (lost := log.count(NO_ID) + log.count(UNAVAILABLE_ID)) > _NOTABLE_SHARE * sum(sizes):
        log.suspect(f"{lost:,} signals have no station id, and were left out", "cells")
    heard = set().union(*(report.signals for report in reports))
    if all(name.isalpha() and len(name) > 1 and parse_truth(name) is not None for name in heard):
        log.doubt(f"the stations {listed(sorted(heard))} look like a flag", "cells", weight=0.9)
    if (repeats := log.count(REPEATS)) > _NOTABLE_SHARE * sum(sizes):
        text = f"{repeats:,} signals repeat a station within a report, which may be several"
        log.suspect(text, "carriers", "scans", "users", "cells")
    if max(sizes) == 1:
        text = "read this way, every report has a single cell"
        claim = f"no user hears two cells at once, {NO_INTERFERENCE}"
        log.suspect(text, "scans", "cells", "users", otherwise=claim)
        return
    if 2 * sizes.count(1) > sum(sizes):
        log.suspect("read this way, most reports have a single cell", "scans")
    if not any(interfering(recording)):
        text = "read this way, no report has two cells on one carrier"
        claim = f"no user hears two cells on one carrier at once, {NO_INTERFERENCE}"
        log.suspect(text, "scans", "cells", otherwise=claim)
        return
    users = len({report.user for report in reports})
    if users <= _FEW_USERS and len(reports) >= 3 * users - 1 and not options.each_report:
        log.doubt(
            f"{len(reports):,} reports come from only {users:,} user{'s' * (users > 1)}, and a "
            "plan uses each user's latest; in a drive test, every report is a user",
            {"each_report": True},
        )
