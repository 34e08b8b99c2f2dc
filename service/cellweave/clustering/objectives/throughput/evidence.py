"""The links that the search goes by: each user's strongest, less those that nobody corroborates."""

import numpy as np

from cellweave.clustering.kernel import Flags, Ints, Rows, kernel
from cellweave.clustering.links import Links
from cellweave.clustering.search.graph import largest_entries, strongest_stations

# The search sees this many of each user's signals: twice the cap, within these limits.
_SIGNALS = (16, 64)
# Two stations with this many listeners each would share several if they were neighbours.
_WELL_HEARD = 10
_LOUD = 0.1  # of the user's strongest weight; a fainter link cannot hold a cluster together


def trusted_links(reports: Links, network: Links, cap: int) -> Links:
    """The `reports` of some users of a `network`, with fewer links. Every user keeps its strongest.

    A report of thousands of cells so costs no more than any other, and one user who hears two far
    cells loudly, by a fault or by design, cannot join them.
    """
    by_user, most = reports.by_user, int(np.clip(2 * cap, *_SIGNALS))
    kept = _corroborated(by_user, network.by_station, strongest_stations(by_user))
    if np.diff(by_user.start).max() > most:
        kept &= largest_entries(by_user, most) > 0
    return reports.keeping(kept)


@kernel
def _corroborated(by_user: Rows, by_station: Rows, strongest: Ints) -> Flags:
    """(links,): false for a loud link if no other user hears its station with this user's
    `strongest` (users,), though both are well heard."""
    start, station, weight = by_user
    starts, listeners = by_station.start, by_station.column
    kept = np.ones(len(weight), np.bool_)
    for user, anchor in enumerate(strongest):
        most = 0.0
        for link in range(start[user], start[user + 1]):
            most = max(most, weight[link])
        for link in range(start[user], start[user + 1]):
            if weight[link] < _LOUD * most * (1 - 1e-9) or station[link] == anchor:
                continue
            one, one_end = starts[anchor], starts[anchor + 1]
            other, other_end = starts[station[link]], starts[station[link] + 1]
            if min(one_end - one, other_end - other) < _WELL_HEARD:
                continue
            shared = 0
            while shared < 2 and one < one_end and other < other_end:
                mine, theirs = listeners[one], listeners[other]
                shared += mine == theirs
                one += mine <= theirs
                other += theirs <= mine
            kept[link] = shared == 2
    return kept
