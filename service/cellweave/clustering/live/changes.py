"""How much each station's signals have changed since the last plan.

Change is read from the weights and the last plan's memory alone, so that every planner sees the
same. A station's *sketch* is a sum of one pseudo-random term for each of its signals, and the
square of its change estimates how many of them changed (Alon, Matias and Szegedy's F2 sketch).
"""

import numpy as np

from cellweave.clustering.hardware import in_threads, split_rows
from cellweave.clustering.kernel import Floats, Rows, kernel
from cellweave.clustering.links import Links


def sketch_of(links: Links) -> Floats:
    """(stations,): the sketch of each one's signals."""
    by_user = links.by_user
    parts = in_threads(
        lambda part: _sketch(by_user, *part, links.stations), split_rows(by_user.start)
    )
    return np.asarray(np.sum(parts, axis=0))


def changed_share(links: Links, sketch: Floats, last_sketch: Floats) -> Floats:
    """(stations,): the share of each one's signals that changed; 1 where `last_sketch` is NaN.

    It is right on average, but very rough, and may pass 1. It is 0 only if nothing changed.
    """
    changes = (sketch - last_sketch) ** 2
    changes[changes < 1e-12] = 0
    return np.nan_to_num(changes / np.maximum(np.diff(links.by_station.start), 1), nan=1.0)


@kernel
def _sketch(by_user: Rows, first: int, end: int, stations: int) -> Floats:
    """(stations,): a term of mean 0 and variance ½ for each signal of users `first` to `end`.

    The term is a triangle wave of the signal's share of its user's total, so neither the scale of
    the weights nor rounding matters. A float's bits are nearly its logarithm, and shifting them
    wraps round 16 times in 3 dB.
    """
    start, station, weight = by_user
    sketch = np.zeros(stations)
    for user in range(first, end):
        links = range(np.uint64(start[user]), np.uint64(start[user + 1]))
        total = 0.0
        for link in links:
            total += weight[link]
        scale = 1 / total
        for link in links:
            phase = np.float64(weight[link] * scale).view(np.int64) << 16
            sketch[station[link]] += (abs(float(phase)) * 2.0**-63 - 0.5) * 6**0.5
    return sketch
