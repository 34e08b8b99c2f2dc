"""Drive tests, in which one device's reports are samples of many positions."""

from dataclasses import replace

from cellweave.files.readers.recording import FileOptions, Recording, Report
from cellweave.model.requests import MAX_ID_LENGTH

_FEW_USERS = 10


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


def warn_of_thin_data(recording: Recording, options: FileOptions) -> None:
    """Say if nobody hears two cells; or else, if many reports collapse to a few users."""
    log = recording.log
    reports = [report for report in recording.reports if report.signals]
    if _holds_no_interference(reports, recording) or options.each_report:
        return
    users = len({report.user for report in reports})
    if users <= _FEW_USERS and len(reports) >= 3 * users - 1:
        log.warnings.append(
            f"{len(reports):,} reports come from only {users:,} user{'s' * (users > 1)}, and a "
            "plan uses each user's latest; for a drive test, --each-report makes every "
            "report a user"
        )


def _holds_no_interference(reports: list[Report], recording: Recording) -> bool:
    """Warn, and return true, if no report has two stations of one carrier."""
    log, listed = recording.log, recording.listed_stations
    carriers = {name: str(own.get("carrier", "")) for name, own in listed.items()}
    where = ""
    for report in reports:
        if len(report.signals) > 1:
            if len({carriers.get(name, "") for name in report.signals}) < len(report.signals):
                return False
            where = " on one carrier"
    log.warnings.append(
        f"no user hears two cells{where} at once, so the data holds no interference, and there is "
        "nothing to cluster by" + (f"; {log.scan_advice}" if log.scan_advice else "")
    )
    return True
