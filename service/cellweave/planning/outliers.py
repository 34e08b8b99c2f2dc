"""Keeps one user's list of unknown stations from reshaping the whole network.

Each heard station raises the default count, a station of one user makes a cluster that the count
then lacks elsewhere, and a long report costs DPH the square of its length.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from cellweave.clustering.best import best_clusters
from cellweave.clustering.finishing import input_warnings
from cellweave.clustering.kernel import Flags
from cellweave.clustering.links import Links, read_links
from cellweave.clustering.search.clusters import with_lone
from cellweave.clustering.solution import Partition, Solution

# A real report names nine cells at most, and in a network of this many users others hear them too.
_MOST_PRIVATE_STATIONS, _LEAST_USERS = 8, 20
# A lower limit holds where the other users have at most one such station for this many of them.
_MOST_WHERE_RARE, _USERS_A_RARE_STATION = 2, 50


class Screened(NamedTuple):
    """The reports, without suspect users' links to *private* stations, which nobody else hears."""

    weights: csc_array  # (stations, users): what users are assigned by. Each keeps its strongest.
    links: Links  # the same, checked
    planned: Links  # what clusters are made from: not even those strongest
    warnings: list[str]

    def completed(self, plan: Partition) -> Partition:
        """A plan for `planned`, in which a private station serves alone if it is its user's best,
        as it would in Phase 2."""
        is_private = self.links.heard & ~self.planned.heard
        if not is_private.any():
            return plan
        groups, users = with_lone(plan.stations, is_private), plan.users.copy()
        suspects = self.links.listeners(is_private)
        users[suspects] = best_clusters(self.links.of_users(suspects), groups, users[suspects])
        return Partition(groups, users)

    def corrected(self, solution: Solution) -> list[str]:
        """The warnings of a solution for `planned`, with those on who is unheard or unserved made
        true of the completed plan."""
        if self.planned is self.links:
            return list(solution.warnings)
        outdated = set(input_warnings(self.planned, solution.station_labels))
        others = (each for each in solution.warnings if each not in outdated)
        return [*input_warnings(self.links, solution.station_labels), *others]


def screened(weights: csc_array) -> Screened:
    """Set aside the private stations of each user who has many. `weights` is (stations, users)."""
    links, signals = read_links(weights), np.diff(weights.indptr)
    untouched = Screened(weights, links, links, [])
    if len(signals) < _LEAST_USERS or signals.max() <= _MOST_WHERE_RARE:
        return untouched
    is_private = np.diff(links.by_station.start) == 1
    if is_private.sum() <= _MOST_WHERE_RARE:
        return untouched
    listener = links.by_station.column[links.by_station.start[:-1][is_private]]
    counts = np.bincount(listener, minlength=len(signals))
    is_rare = counts.sum() - counts.max() <= len(signals) / _USERS_A_RARE_STATION
    most = _MOST_WHERE_RARE if is_rare else _MOST_PRIVATE_STATIONS
    suspects = counts > most
    # Where most users are like that, it is the nature of the network.
    if not 0 < suspects.sum() <= len(signals) / _LEAST_USERS:
        return untouched
    set_aside = is_private[weights.indices] & np.repeat(suspects, signals)
    dropped = set_aside.copy()
    for suspect in np.flatnonzero(suspects):
        first, end = weights.indptr[suspect : suspect + 2]
        dropped[first + weights.data[first:end].argmax()] = False
    warning = (
        f"Stations that one user alone hears, among over {most} such, count as "
        f"not heard: {dropped.sum():,}, from {suspects.sum():,} of {len(signals):,} users."
    )
    kept = _without(weights, dropped)
    planned = links = read_links(kept)
    if (dropped != set_aside).any():
        planned = read_links(_without(weights, set_aside))
    return Screened(kept, links, planned, [warning])


def _without(weights: csc_array, links: Flags) -> csc_array:
    kept = weights.copy()
    kept.data[links] = 0
    kept.eliminate_zeros()
    return kept
