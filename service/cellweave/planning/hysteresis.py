"""Hysteresis across a plan switch: a new plan does not move a user for a small gain."""

import numpy as np
from scipy.sparse import csc_array

from cellweave.planning.snapshot import Labels, Previous


def present_groups(previous: Previous, heirs: Labels, groups: Labels) -> Labels:
    """Where each user would be if it stayed put under the new grouping, or -1.

    A user that no plan has placed yet, on a lone station, has no place worth keeping.
    """
    present = np.append(heirs, -1)[previous.present_labels]
    lone = (previous.present_station >= 0) & (previous.user_labels >= 0)
    present[lone] = groups[previous.present_station[lone]]
    return present


def hold(
    weights: csc_array, groups: Labels, planned: Labels, present: Labels, margin_db: float
) -> Labels:
    """`planned`, but for users whose `present` group is within the margin of the planned one."""
    movers = np.flatnonzero((present >= 0) & (present != planned))
    heard = weights[:, movers]
    mover = np.repeat(np.arange(len(movers)), np.diff(heard.indptr))
    group = groups[heard.indices]
    staying, moving = (
        np.bincount(mover, heard.data * (group == labels[movers][mover]), len(movers))
        for labels in (present, planned)
    )
    held = movers[(staying > 0) & (staying * 10 ** (margin_db / 10) >= moving)]
    labels = planned.copy()
    labels[held] = present[held]
    return labels
