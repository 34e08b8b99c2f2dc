"""Whose `stations` a plan changes."""

import numpy as np

from cellweave.clustering.kernel import Flags
from cellweave.planning.snapshot import Labels, Previous


class InForce:
    """The live plan with the users as Phase 2 has left them. Every station has a label."""

    def __init__(self, previous: Previous) -> None:
        lone = len(previous.clusters) + np.arange(len(previous.station_labels))
        self.stations: Labels = np.where(
            previous.station_labels >= 0, previous.station_labels, lone
        )
        self._sizes = np.bincount(self.stations, minlength=len(previous.clusters) + len(lone))
        on_lone = np.append(self.stations, -1)[previous.present_station]
        self.users: Labels = np.where(
            previous.present_labels >= 0, previous.present_labels, on_lone
        )

    def changed(self, groups: Labels, users: Labels) -> Flags:
        """(users,): who would get other stations from the labels `groups` and `users`."""
        same_as = np.full(len(self._sizes) + 1, -2)  # The last entry is for unserved users.
        same_as[-1] = -1
        old, new, shared = self._overlaps(groups)
        sizes = np.bincount(groups + 1)[new + 1]
        whole = (new >= 0) & (shared == self._sizes[old]) & (shared == sizes)
        same_as[old[whole]] = new[whole]
        return np.asarray(same_as[self.users] != users)

    def _overlaps(self, groups: Labels) -> tuple[Labels, Labels, Labels]:
        """Each pair of an old and a new label that have stations in common, and how many."""
        span = int(groups.max(initial=0)) + 2
        pairs, shared = np.unique(self.stations * span + groups + 1, return_counts=True)
        old, new = np.divmod(pairs, span)
        return old, new - 1, shared
