"""Terminal summaries of a parsed file and of a plan."""

import sys
from collections.abc import Iterable, Iterator, Mapping

from cellweave.files.readers.recording import Recording, listed
from cellweave.model.answers import Plan
from cellweave.model.text import printable

_MOST_CLUSTERS = 20
_MOST_STATIONS = 8
_UNHEARD = "nobody hears"
_FIGURES = {
    "estimated_typical_throughput": ("Estimated typical throughput", "{:#.3g} bit/s/Hz"),
    "estimated_edge_throughput": ("Estimated edge throughput", "{:#.3g} bit/s/Hz"),
    "sum_interference": ("Sum-interference", "{:.6g}"),
    "mean_rate": ("Mean rate", "{:.3f} bit/s/Hz"),
    "edge_sinr_db": ("Edge SINR", "{:.2f} dB"),
}


def say(lines: Iterable[str], *, to_stderr: bool = False) -> None:
    """Print lines, escaping any control characters that ids contain."""
    stream = sys.stderr if to_stderr else sys.stdout
    for line in lines:
        text = printable(line)
        encodable = text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
        print(encodable, file=stream, flush=True)


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 user, 1,200 users."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_recording(recording: Recording, unit: str) -> Iterator[str]:
    """Lines on the detected format, the counts, the skipped input and any warnings."""
    reports, log = recording.reports, recording.log
    yield f"Read as: {'; '.join(log.detected)}"
    yield f"Found: {recording.counts()} in {unit}"
    if departures := sum(report.kind == "leave" for report in reports):
        yield f"Departures among the reports: {departures:,}"
    if disabled := sorted(recording.disabled()):
        yield f"Disabled by --stations, and so idle: {listed(disabled, 4)}"
    for phrase in log.left_out or ["nothing"]:
        yield f"Left out: {phrase}"
    for warning in log.warnings:
        yield f"Warning: {warning}"


def true_of_file(warnings: list[str], recording: Recording) -> list[str]:
    """A plan's warnings, allowing for stations that earlier reports or other readings hear."""
    if not any(_UNHEARD in warning for warning in warnings):
        return warnings
    if recording.log.may_hear_more:
        return [each.replace(_UNHEARD, "have no signal in this reading") for each in warnings]
    ever = set().union(*(report.signals for report in recording.reports)) - recording.disabled()
    if ever <= set().union(*recording.latest().values()):
        return warnings
    return [warning.replace(_UNHEARD, "are in no user's latest report") for warning in warnings]


def describe_plan(plan: Plan) -> Iterator[str]:
    """Lines on a plan's metrics, and on the clusters with the most interference."""
    metrics, clusters = plan["metrics"], plan["clusters"]
    yield ""
    yield (
        f"Plan by {plan['algorithm']}: {counted(len(clusters), 'active cluster')}, "
        f"{counted(len(plan['idle_stations']), 'idle station')}, "
        f"{counted(metrics['users'], 'user')} ({metrics['unserved_users']:,} unserved)"
    )
    values: Mapping[str, object] = metrics
    for key, (name, form) in _FIGURES.items():
        if key in values:  # An older service gives no estimates.
            dph = None if plan["algorithm"] == "dph" else values.get(f"dph_{key}")
            beside = "" if dph is None else f"  (dph: {form.format(dph)})"
            yield f"  {name:<28} {form.format(values[key])}{beside}"
    yield ""
    yield f"  {'Cluster':<8} {'Users':>7} {'Interference':>13}  Stations"
    for cluster in sorted(clusters, key=lambda each: -each["interference"])[:_MOST_CLUSTERS]:
        stations = ", ".join(cluster["stations"][:_MOST_STATIONS])
        if (more := len(cluster["stations"]) - _MOST_STATIONS) > 0:
            stations += f" and {more:,} more"
        figures = f"{cluster['user_count']:>7,} {cluster['interference']:>13.4g}"
        yield f"  {cluster['id']:<8} {figures}  {stations}"
    if (more := len(clusters) - _MOST_CLUSTERS) > 0:
        yield f"  and {more:,} more with less interference; --json gives them all"
    for warning in plan["warnings"]:
        yield f"Warning: {warning}"
