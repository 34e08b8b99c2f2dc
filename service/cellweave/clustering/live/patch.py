"""The part of a large network in which an epoch seeks steps: whole clusters, where most changed."""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints
from cellweave.clustering.links import Links
from cellweave.clustering.solution import Partition

_PIECE_STATIONS = 600  # A patch is made of compact pieces of about this size, to have few borders.


class Patch(NamedTuple):
    """Steps among `stations` change only the `users`, so their reports are all that is needed."""

    stations: Flags  # (stations,)
    users: Ints  # those of every cluster that a listener of the stations hears, in rising order


def patch_of(links: Links, plan: Partition, backlog: Floats, size: int, also: Flags) -> Patch:
    """About `size` stations around those with most `backlog`, and the clusters of those in `also`.

    Every user who hears a station must have a cluster in `plan`.
    """

    def has_any(labels: Ints, wanted: Ints) -> Flags:
        return np.asarray(
            np.bincount(wanted + 1, minlength=plan.stations.max() + 2)[labels + 1] > 0
        )

    stations = np.zeros(links.stations, np.bool_)
    # To 24 bits, so that rounding does not choose.
    by_cluster = np.bincount(plan.stations + 1, backlog).astype(np.float32)[plan.stations + 1]
    while (left := size - stations.sum()) > 0 and (waiting := by_cluster * ~stations).any():
        centre = waiting.argmax()
        piece = front = plan.stations == plan.stations[centre]
        # Each ring adds the clusters whose users hear the last, until one has no backlog.
        while piece.sum() < min(left, _PIECE_STATIONS) and backlog[front].any():
            front = has_any(plan.stations, plan.users[links.listeners(front)]) & ~piece & ~stations
            piece = piece | front
        stations |= piece
    stations |= has_any(plan.stations, plan.stations[also])
    heard = links.matrix[:, links.listeners(stations)].indices
    return Patch(stations, np.flatnonzero(has_any(plan.users, plan.stations[heard])))
