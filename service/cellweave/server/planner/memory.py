"""Stores `Solution.memory`, an algorithm's notes on each station, beside its plan.

They are packed as the ids, each followed by a separator, then the rows as little-endian f64s. The
hash holds that in numbered chunks. Its empty field has the rows' shape, and names the run and the
algorithm that wrote them, since a planner of the first release replaces the plan without them.
Notes are only advice: a plan made without them is as valid.
"""

import numpy as np

from cellweave.clustering.kernel import Floats
from cellweave.server.store.records import SEPARATOR

_CHUNK_BYTES = 2**17


def encode_memory(
    memory: Floats | None, stations: list[bytes], token: str, algorithm: str
) -> dict[bytes, bytes]:
    """The hash for `memory` (stations, any). `token` is the run's."""
    if memory is None or not stations:
        return {}
    packed = SEPARATOR.join([*stations, memory.astype("<f8").tobytes()])
    chunks = (packed[at : at + _CHUNK_BYTES] for at in range(0, len(packed), _CHUNK_BYTES))
    head = f"{token} {algorithm} {len(stations)} {memory.shape[1]}".encode()
    return {b"": head} | {b"%d" % number: chunk for number, chunk in enumerate(chunks)}


def decode_memory(
    stored: dict[bytes, bytes], stations: list[bytes], token: str, algorithm: str
) -> Floats | None:
    """(stations, any), NaN for a new station; None unless that run and algorithm wrote it."""
    author, *shape = stored.get(b"", b"").rsplit(b" ", 2)
    if author != f"{token} {algorithm}".encode() or not stations:
        return None
    count, columns = map(int, shape)
    chunks = (stored.get(b"%d" % number, b"") for number in range(len(stored) - 1))
    *noted, packed = b"".join(chunks).split(SEPARATOR, count)
    if (len(noted), len(packed)) != (count, 8 * count * columns):
        return None  # A preview has read the chunks of two plans.
    rows = np.frombuffer(packed, "<f8").reshape(count, columns)
    if noted == stations:
        return rows
    row_of = {station: row for row, station in enumerate(noted)}
    rows = np.vstack([rows, np.full(columns, np.nan)])
    return rows[[row_of.get(station, -1) for station in stations]]
