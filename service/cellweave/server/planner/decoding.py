"""Decodes users' packed records into flat arrays, and splices those: no Python object a signal.

`store/records.py` describes the layout. A link is one station heard by one user.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from cellweave.clustering.kernel import Floats, Ints, Rows, kernel, lean_kernel
from cellweave.server.planner.packed_ids import Bytes, PackedIds
from cellweave.server.store.records import SEPARATOR

_COUNT_AT, _KIND_AT, _POSITION_SIZE = 16, 20, 16
_SEPARATOR = SEPARATOR[0]


def decode_records(
    records: bytearray, sizes: list[int], stations: list[bytes]
) -> tuple[Ints, NDArray[np.int32], Floats]:
    """Decode concatenated user records.

    Args:
        records: The records, end to end.
        sizes: (users,) each record's length in bytes.
        stations: (stations,) the ids of the stations that count.

    Returns:
        counts: (users,) each user's number of links.
        heard: (links,) each link's index in `stations`, or −1, user by user.
        signals: (links,) each link's signal, in the network's unit.
    """
    packed = np.frombuffer(records, np.uint8)
    starts = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    counts = (
        packed[starts[:-1, None] + _COUNT_AT + np.arange(4)].view("<u4").ravel().astype(np.int64)
    )
    ids = PackedIds.of(stations)
    table = _index(ids.text, ids.starts, 1 << (4 * len(stations)).bit_length())
    heard, values = np.empty(counts.sum(), np.int32), np.empty(8 * counts.sum(), np.uint8)
    _decode(packed, starts, counts, ids.text, ids.starts, table, heard, values)
    return counts, heard, values.view("<f8")


def spliced_columns(old: csc_array, new: csc_array, source: Ints) -> csc_array:
    """The columns at the indices `source` of the two matrices side by side."""
    counts = np.concatenate([np.diff(old.indptr), np.diff(new.indptr)])[source]
    start = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    result = Rows(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
    _splice(Rows.of(old), Rows.of(new), source, result)
    arrays = result.value, result.column.view(np.int32), start.astype(np.int32)
    return csc_array(arrays, shape=(old.shape[0], len(source)))


@lean_kernel
def _splice(old: Rows, new: Rows, source: Ints, result: Rows) -> None:
    """Fill the rows of `result`. `source` indexes the rows of `old`, and then those of `new`."""
    count = len(old.start) - 1
    for row, taken in enumerate(source):
        rows, at = (old, taken) if taken < count else (new, taken - count)
        entry = np.uint64(rows.start[at])
        for place in range(np.uint64(result.start[row]), np.uint64(result.start[row + 1])):
            result.column[place], result.value[place] = rows.column[entry], rows.value[entry]
            entry += np.uint64(1)


@lean_kernel
def _hash(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Hash the id at `text[start]`, which ends at a separator or at `end`.

    `text` is (bytes,). Returns a 32-bit hash based on FNV-1a, and the offset just past the id.
    """
    value, at = np.uint64(0xCBF29CE484222325), start
    while at < end and text[at] != _SEPARATOR:
        value = (value ^ np.uint64(text[at])) * np.uint64(0x100000001B3)
        at += 1
    # Mix the bits, or ids that differ only in their last bytes would collide in the table.
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(value >> np.uint64(32))), at


@kernel
def _index(names: Bytes, starts: Ints, size: int) -> Ints:
    """Build a hash table of station ids, with linear probing.

    Args:
        names: (bytes,) the ids, each followed by a separator.
        starts: (stations + 1,) each id's offset in `names`, then the length of `names`.
        size: The number of table slots: a power of two above the number of stations.

    Returns:
        (size,) the station in each slot, or -1.
    """
    table = np.zeros(size, np.int64) - 1
    for station in range(len(starts) - 1):
        slot = _hash(names, starts[station], len(names))[0] & (size - 1)
        while table[slot] >= 0:
            slot = (slot + 1) & (size - 1)
        table[slot] = station
    return table


@lean_kernel
def _decode(
    packed: Bytes,
    starts: Ints,
    counts: Ints,
    names: Bytes,
    name_starts: Ints,
    table: Ints,
    heard: NDArray[np.int32],
    values: Bytes,
) -> None:
    """Copy out each record's signals, and look up its station ids.

    Args:
        packed: (bytes,) the records, end to end.
        starts: (users + 1,) each record's offset in `packed`, then the length of `packed`.
        counts: (users,) each user's number of links.
        names, name_starts, table: The station ids and their hash table, as in `_index`.
        heard: (links,) output: each link's station, or -1 for an unknown id.
        values: (8 * links,) output: the bytes of each link's signal, a little-endian f64.
    """
    link, mask = 0, len(table) - 1
    for user in range(len(counts)):
        at = (
            starts[user] + _KIND_AT + 1 + (_POSITION_SIZE if packed[starts[user] + _KIND_AT] else 0)
        )
        for byte in range(np.uint64(8 * counts[user])):
            values[np.uint64(8 * link) + byte] = packed[np.uint64(at) + byte]
        at += 8 * counts[user]
        for _ in range(counts[user]):
            slot, stop = _hash(packed, at, starts[user + 1])
            same = False
            while not same and table[slot & mask] >= 0:
                name = name_starts[table[slot & mask]]
                same = name_starts[table[slot & mask] + 1] - 1 - name == stop - at
                for offset in range(stop - at if same else 0):
                    same &= names[name + offset] == packed[at + offset]
                slot += not same
            heard[link] = table[slot & mask]
            link, at = link + 1, stop + 1
