"""Makes a plan valid for the present reports, without a search. The count may then be wrong."""

import numpy as np

from cellweave.clustering.best import best_clusters
from cellweave.clustering.links import Links
from cellweave.clustering.search.clusters import connected_parts, named_by_member, with_lone
from cellweave.clustering.search.state import IDLE
from cellweave.clustering.solution import Partition


def repaired(links: Links, plan: Partition, switch_off: bool) -> Partition:
    """`plan` without unheard stations, with disconnected clusters split, and `reassigned`."""
    labels = np.where(links.heard, plan.stations, IDLE)
    parts = connected_parts(links.by_user, labels)
    part_of = np.full(max(labels.max(), plan.users.max()) + 2, IDLE)
    part_of[labels] = parts
    return reassigned(links, Partition(parts, part_of[plan.users]), switch_off)


def reassigned(links: Links, plan: Partition, switch_off: bool) -> Partition:
    """Put users on their best cluster, their present one on a tie, and idle those without users.

    An idle station counts as a cluster of one; with `switch_off`, only if it is heard by a user
    who hears no other kind.
    """
    wanted = links.heard
    if switch_off:
        unserved = links.matrix.T @ (plan.stations >= 0) == 0
        wanted = links.matrix @ unserved > 0
    stations = with_lone(plan.stations, wanted)
    users = best_clusters(links, stations, plan.users)
    renamed = np.full(stations.max() + 2, IDLE)
    renamed[stations] = named_by_member(stations)
    is_picked = np.zeros(len(renamed), np.bool_)
    is_picked[users], is_picked[IDLE] = True, False
    renamed[~is_picked] = IDLE
    return Partition(renamed[stations], renamed[users])
