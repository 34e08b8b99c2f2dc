"""Drive tests, in which one device's reports are samples of many positions."""

from dataclasses import replace

from cellweave.files.readers.recording import Recording
from cellweave.model.requests import MAX_ID_LENGTH


def one_user_a_report(recording: Recording) -> Recording:
    """Rename each report's user to `user#n`, or `n`, where n counts the reports in time order."""
    reports = [report for report in recording.reports if report.kind != "leave"]
    recording.log.leave_out("departures", "", len(recording.reports) - len(reports))
    for number, report in enumerate(reports, 1):
        suffix = f"#{number}"
        is_named = report.user not in ("", str(number))
        report.user = (
            report.user[: MAX_ID_LENGTH - len(suffix)] + suffix if is_named else str(number)
        )
    recording.log.detected.append("each report is a user")
    return replace(recording, reports=reports)
