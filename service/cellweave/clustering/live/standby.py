"""Stations that a search cannot see, such as those that nobody hears at night, keep their mates."""

import numpy as np

from cellweave.clustering.kernel import Flags, Ints
from cellweave.clustering.limits import Limits
from cellweave.clustering.search.state import IDLE


def with_unseen(labels: Ints, before: Ints, is_seen: Flags, limits: Limits, cap: int) -> Ints:
    """`labels`, in which the unseen stations of each cluster of `before` stay together.

    They follow the first seen station of that cluster if the cap and the constraints allow it, and
    else stay behind. All arrays are (stations,).
    """
    follows = ~is_seen & (before >= 0)
    labels = np.where(is_seen, labels, IDLE)
    if not follows.any():
        return labels
    behind = labels.max() + 1 + np.arange(before.max() + 1)
    joins, led = behind.copy(), np.flatnonzero((labels >= 0) & (before >= 0))
    clusters, first = np.unique(before[led], return_index=True)
    joins[clusters] = labels[led[first]]
    joined = np.where(follows, joins[before], labels)
    return np.where(follows & ~limits.allows(joined, cap), behind[before], joined)
