"""Raise doubts when unused columns show several carriers, or several cells under one id."""

from cellweave.files.readers.column_words import carrier_rank, id_rank, is_node, slot_of, words
from cellweave.files.readers.pairs import Pair
from cellweave.files.readers.recording import FileOptions, ParseLog, quoted
from cellweave.files.readers.station_ids import DOUBTFUL_IDS
from cellweave.files.readers.values import SignalReader, is_unknown, parse_number, visible

# Loggers lag at a handover, so a few ids may go with two values of another column by accident.
_LEAST_SPLIT_SHARE = 0.1
_FILLERS = {0, *map(int, DOUBTFUL_IDS)}  # What loggers write for a neighbour's unknown id.


class OtherColumns:
    """Collects the distinct values of unused columns that look like carriers or ids."""

    def __init__(
        self,
        header: list[str],
        used: set[int],
        pairs: list[Pair],
        options: FileOptions,
        signals: SignalReader,
    ) -> None:
        self._header = list(map(visible, header))
        free = [at for at in range(len(header)) if at not in used]
        has_carriers = options.carrier_column or any(
            "carrier" in own for own in signals.listed.values()
        )
        in_ids = [at for pair in pairs for at in pair.station]
        ranks = {at: carrier_rank(header[at]) for at in free + in_ids if not has_carriers}
        carriers = sorted((rank, at) for at, rank in ranks.items() if rank is not None)
        self._carriers: dict[int, set[str]] = {at: set() for _, at in carriers}
        self._ids: dict[tuple[Pair, int], set[tuple[str, ...]]] = {
            (pair, at): set()
            for pair in pairs[:1]
            for at in sorted(free, key=lambda at: is_node(header[at]))
            if (id_rank(header[at]) in (0, 1) or is_node(header[at]))
            and slot_of(header[at]) == slot_of(header[pair.station[-1]])
            # Beside a row for each neighbour, such a column describes another cell.
            and (len(pairs) > 1 or "serving" not in words(header[at]))
        }
        self.wanted = bool(self._carriers or self._ids)
        self._last: list[str] = []
        self._differs: dict[int, bool] = {}  # Whether a column differs between a report's cells.

    def see(self, cells: list[str], same_report: bool = False) -> None:
        """Note one row, which may be of the same report as the last."""
        last, self._last = self._last, cells
        for at, values in self._carriers.items():
            values.add(cells[at])
        for (pair, at), seen in self._ids.items():
            seen.add((cells[at], *(cells[each] for each in (*pair.station, *pair.carrier))))
            if same_report and any(cells[each] != last[each] for each in pair.station):
                self._differs[at] = self._differs.get(at, False) or cells[at] != last[at]

    def question(self, log: ParseLog) -> None:
        """Raise at most one doubt about carriers, and one about ids."""
        header = self._header
        for at, texts in self._carriers.items():
            if (count := len({_value(text) for text in texts if not is_unknown(text)})) > 1:
                log.doubt(
                    f"{quoted(header[at])} looks like a carrier and has {count:,} values, yet all "
                    "stations count as on one carrier, and interfere (--carrier-column none says "
                    "that is right)",
                    {"carrier_column": header[at]},
                )
                break
        for (pair, at), seen in self._ids.items():
            others: dict[tuple[str, ...], set[object]] = {}
            for row in seen:
                if not any(map(is_unknown, row)) and _value(row[0]) not in _FILLERS:
                    others.setdefault(row[1:], set()).add(_value(row[0]))
            split = sorted(station for station, values in others.items() if len(values) > 1)
            if not is_node(header[at]) and not self._differs.get(at, True):
                continue  # The serving cell's id, repeated beside each neighbour.
            is_split = len(split) > _LEAST_SPLIT_SHARE * len(others)
            if id_rank(header[at]) == 1 and not is_node(header[at]):
                # A cell's PCI may change, but an id 0 with several stands for unknown cells.
                is_split = split == [("0",)] and id_rank(header[pair.station[-1]]) == 0
            if is_split:
                own = "+".join(header[each] for each in pair.station)
                text = (
                    f"{quoted(own)} may not tell cells apart: {quoted('+'.join(split[0]))} goes "
                    f"with {len(others[split[0]]):,} values of {quoted(header[at])}"
                )
                ids = [header[at]] * (not is_node(header[at])) + [f"{header[at]}+{own}"]
                tries = ({"pair": (f"{each}:{header[pair.signal]}",)} for each in ids)
                log.suspect(text, *tries, weight=0.2, otherwise=text)
                break


def _value(text: str) -> object:
    """Makes 1850 and 1850.0 equal."""
    return text if (number := parse_number(text)) is None else number
