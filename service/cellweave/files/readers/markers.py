"""Detect likely markers: values that may mean "not heard", but are not in `--not-heard`."""

from collections import Counter
from itertools import chain

from cellweave.files.readers.recording import NONE, BadFile, Change, FileOptions, ParseLog, Report
from cellweave.files.readers.values import SignalReader
from cellweave.model.signals import DOUBTFUL_DBM
from cellweave.radio.units import Unit

_FEWEST_MARKERS = 20  # Fewer equal values may well be chance.
_FEWEST_OF_MOST = 5  # The same, for a value that is most of the readings.


def question_markers(
    reports: list[Report], signals: SignalReader, options: FileOptions, log: ParseLog
) -> None:
    """Question 0 and -1 dBm, a value that is most readings, and an extreme one that is a tenth."""
    if NONE in options.not_heard:
        return
    counts = _counts(reports, unit := signals.unit)
    doubtful = [value for value in DOUBTFUL_DBM if unit.name == "dbm" and value in counts]
    for value in doubtful:
        log.doubt(
            f"readings of exactly {value:g} dBm may mean not heard ({counts[value]:,} were kept)",
            {"not_heard": (f"{signals.signed(value):g}",)},
        )
    # Equal linear weights throughout are a plain graph of who hears whom.
    if not counts or (len(counts) == 1 and unit.offset_db is None):
        return
    [(commonest, _)] = counts.most_common(1)
    for value in dict.fromkeys((commonest, min(counts), max(counts))):
        count = counts[value]
        share = count / counts.total()
        is_most = share > 0.5 and count >= (_FEWEST_OF_MOST if len(counts) > 1 else _FEWEST_MARKERS)
        is_extreme = value in (min(counts), max(counts)) and count >= _FEWEST_MARKERS
        if value not in doubtful and (is_most or (is_extreme and share > 0.1)):
            log.doubt(*_question(signals.signed(value), share))


def refuse_filler(
    reports: list[Report], cells: int, signals: SignalReader, options: FileOptions
) -> None:
    """Raise if one valid value fills over half of the `cells` of a wide table."""
    unit = signals.unit
    if NONE in options.not_heard or len(counts := _counts(reports, unit)) < 2:
        return
    [(value, count)] = counts.most_common(1)
    if count >= _FEWEST_MARKERS and count > cells / 2 and unit.lowest <= value <= unit.highest:
        text, change = _question(signals.signed(value), count / cells)
        raise BadFile(text, tries=[change])


def _counts(reports: list[Report], unit: Unit) -> Counter[float]:
    measured = (report.signals.values() for report in reports if report.kind == "signals")
    counts = Counter(chain.from_iterable(measured))
    if unit.offset_db is None:
        del counts[0]
    return counts


def _question(value: float, share: float) -> tuple[str, Change]:
    exact = repr(value).removesuffix(".0")
    text = f"{exact} fills {share:.0%} of the table, and may mean not heard"
    return f"{text} (if not, give --not-heard none)", {"not_heard": (exact,)}
