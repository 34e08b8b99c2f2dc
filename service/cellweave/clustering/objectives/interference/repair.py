"""Makes a plan valid for the present reports, without a search. The count may then be wrong."""

import numpy as np

from cellweave.clustering.links import Links
from cellweave.clustering.search.clusters import (
    as_it_stands,
    connected_parts,
    named_by_member,
)
from cellweave.clustering.search.state import IDLE
from cellweave.clustering.solution import Partition


def repaired(links: Links, plan: Partition, switch_off: bool) -> Partition:
    """`plan` without unheard stations, and with disconnected clusters split.

    Users then take their best cluster, and the clusters that none took are idle.
    """
    labels = np.where(links.heard, plan.stations, IDLE)
    parts = connected_parts(links.by_user, labels)
    part_of = np.full(max(labels.max(), plan.users.max()) + 2, IDLE)
    part_of[labels] = parts
    stations, users = as_it_stands(links, parts, switch_off, part_of[plan.users])
    renamed = np.full(stations.max() + 2, IDLE)
    renamed[stations] = named_by_member(stations)
    is_picked = np.zeros(len(renamed), np.bool_)
    is_picked[users], is_picked[IDLE] = True, False
    renamed[~is_picked] = IDLE
    return Partition(renamed[stations], renamed[users])
