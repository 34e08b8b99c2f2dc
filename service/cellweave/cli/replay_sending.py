"""Send a file's reports in batches, and count the results."""

import time
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

from cellweave.cli.activity import Advance
from cellweave.cli.summaries import counted
from cellweave.client import Client, ClientError, ServiceError
from cellweave.files.readers.recording import Recording, Report

_BATCH_REPORTS = 1000
_BATCH_SIGNALS = 50_000
_MOST_REFUSALS = 100


@dataclass
class Tally:
    """Counts of results. `ignored` reports were older than the stored ones."""

    sent: int = 0
    applied: int = 0
    ignored: int = 0
    refused: int = 0
    refusals: list[dict[str, Any]] = field(default_factory=list)

    def count(self, report: Report, result: Any) -> None:
        """Count one report's result."""
        self.sent += 1
        if "error" in result:
            self.refused += 1
            if len(self.refusals) < _MOST_REFUSALS:
                detail = result["error"]["detail"]
                self.refusals.append({"line": report.line, "user": report.user, "detail": detail})
        elif result["applied"]:
            self.applied += 1
        else:
            self.ignored += 1

    def describe(self) -> str:
        """The counts, in one line."""
        ignored = f", {self.ignored:,} older than what was stored" if self.ignored else ""
        return (
            f"Sent {counted(self.sent, 'report')}, all answered: {self.applied:,} applied, "
            f"{self.refused:,} refused{ignored}"
        )


def send_all(
    client: Client, network: str, recording: Recording, advance: Advance, speed: float | None = None
) -> Tally:
    """Send the reports in order: at once, or at `speed` times real time.

    Timestamps are not sent, or a second replay would be ignored as stale. `advance` is called with
    each batch's size.
    """
    tally = Tally()
    reports = recording.reports
    groups = [reports] if speed is None else _when_due(reports, speed)
    for batch in (batch for group in groups for batch in _batches(group)):
        try:
            _send(client, network, batch, recording, tally)
        except ClientError as error:
            raise ClientError(
                f"{error} (after {tally.sent:,} of {len(reports):,} reports were answered; "
                "replaying again is safe)"
            ) from error
        advance(len(batch))
    return tally


def _when_due(reports: list[Report], speed: float) -> Iterator[list[Report]]:
    """Wait for the next report, then give all that are due, so that delays do not add up."""
    first_s = reports[0].time_s or 0.0
    due_s = [((report.time_s or 0.0) - first_s) / speed for report in reports]
    began, start = time.monotonic(), 0
    while start < len(reports):
        end = bisect_right(due_s, elapsed_s := time.monotonic() - began, start)
        if end == start:
            time.sleep(min(due_s[start] - elapsed_s, 1.0))
        else:
            yield reports[start:end]
            start = end


def _item(report: Report, recording: Recording) -> dict[str, Any]:
    if report.kind == "leave":
        return {"user": report.user, "leave": True}
    item: dict[str, Any] = {"user": report.user, "signals": report.signals}
    if report.position:
        item["position"] = recording.coordinates(report.position)
    if report.serving_station:
        item["serving_station"] = report.serving_station
    return item


def _batches(reports: list[Report]) -> Iterator[list[Report]]:
    batch: list[Report] = []
    signals = 0
    for report in reports:
        batch.append(report)
        signals += len(report.signals)
        if len(batch) == _BATCH_REPORTS or signals >= _BATCH_SIGNALS:
            yield batch
            batch, signals = [], 0
    if batch:
        yield batch


def _send(
    client: Client, network: str, batch: list[Report], recording: Recording, tally: Tally
) -> None:
    items = [_item(report, recording) for report in batch]
    try:
        results = client.send_reports(network, items)
    except ServiceError as error:
        if error.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE or len(batch) == 1:
            raise
        # This service has lower limits than the default ones.
        half = len(batch) // 2
        _send(client, network, batch[:half], recording, tally)
        _send(client, network, batch[half:], recording, tally)
        return
    if len(results) != len(batch):
        raise ClientError(f"the service answered {len(results):,} of a batch of {len(batch):,}")
    for report, result in zip(batch, results, strict=True):
        tally.count(report, result)
