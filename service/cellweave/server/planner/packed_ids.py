"""Many ids in one byte array, since a Python object for each makes searching them slow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellweave.clustering.kernel import Flags, Ints, lean_kernel
from cellweave.server.store.records import SEPARATOR

Bytes = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class PackedIds:
    """A list of ids. Iterating gives them as text."""

    text: Bytes  # each id in UTF-8, followed by a separator
    starts: Ints  # (ids + 1,): each id's offset in `text`, then the length of `text`

    @classmethod
    def of(cls, ids: list[bytes]) -> "PackedIds":
        text = np.frombuffer(bytearray(SEPARATOR.join([*ids, b""])), np.uint8)
        return cls(text, np.append(0, np.flatnonzero(text == SEPARATOR[0]) + 1))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[str]:
        return map(bytes.decode, self.stored())

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __add__(self, other: "PackedIds") -> "PackedIds":
        starts = np.append(self.starts[:-1], other.starts + len(self.text))
        return PackedIds(np.append(self.text, other.text), starts)

    def stored(self) -> list[bytes]:
        """The ids as Redis holds them."""
        return self.text.tobytes().split(SEPARATOR)[:-1]

    def taking(self, indices: Ints) -> "PackedIds":
        """The ids at these indices, in that order."""
        firsts = self.starts[indices]
        starts = np.append(0, np.cumsum(self.starts[indices + 1] - firsts))
        taken = PackedIds(np.empty(starts[-1], np.uint8), starts)
        _copy(self.text, firsts, taken.text, starts)
        return taken

    def find(self, wanted: "PackedIds") -> tuple[Ints, Flags]:
        """Each wanted id's place among these, which must be sorted, and whether it is there."""
        places, found = np.empty(len(wanted), np.int64), np.zeros(len(wanted), np.bool_)
        _bisect(self.text, self.starts, wanted.text, wanted.starts, places, found)
        return places, found


@lean_kernel
def _copy(source: Bytes, firsts: Ints, text: Bytes, starts: Ints) -> None:
    """Fill each id of `text` from the offset in `source` that `firsts` (ids,) gives."""
    for number in range(len(firsts)):
        for at in range(starts[number], starts[number + 1]):
            text[at] = source[firsts[number] + at - starts[number]]


@lean_kernel
def _bisect(
    text: Bytes, starts: Ints, wanted: Bytes, wanted_starts: Ints, places: Ints, found: Flags
) -> None:
    """`PackedIds.find`, into `places` and `found`, both (wanted ids,). The order is bytewise."""
    for number in range(len(places)):
        low, high = 0, len(starts) - 1
        while low < high:
            middle = (low + high) // 2
            at, wanted_at = starts[middle], wanted_starts[number]
            while text[at] == wanted[wanted_at] and at + 1 < starts[middle + 1]:
                at, wanted_at = at + 1, wanted_at + 1
            found[number] |= text[at] == wanted[wanted_at]
            # The separator, 255, must sort first.
            if (int(text[at]) + 1) % 256 < (int(wanted[wanted_at]) + 1) % 256:
                low = middle + 1
            else:
                high = middle
        places[number] = low
