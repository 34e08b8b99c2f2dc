"""The paper's rule for users: join the cluster with the largest summed weight."""

import numpy as np

from cellweave.clustering.kernel import Floats, Ints, Rows, compiled_coarse, kernel
from cellweave.clustering.links import Links


def best_clusters(links: Links, station_labels: Ints) -> Ints:
    """Each user's best cluster, the lowest label on a tie, and −1 if it hears none."""
    user_labels = np.full(links.users, -1, np.int64)
    total = np.zeros(station_labels.max(initial=0) + 1)
    _choose(links.by_user, station_labels, total, user_labels)
    return user_labels


@kernel
def _choose(by_user: Rows, station_labels: Ints, total: Floats, user_labels: Ints) -> None:
    """Fill `user_labels`. A cluster's sum only rises, so the best can be tracked as it grows."""
    start, station, weight = by_user
    for user in range(len(user_labels)):
        first, end = np.uint64(start[user]), np.uint64(start[user + 1])
        best, choice = 0.0, -1
        for link in range(first, end):
            label = station_labels[station[link]]
            if label >= 0:
                total[label] += weight[link]
                summed = compiled_coarse(total[label])
                wins = (summed > best) | ((summed == best) & (label < choice))
                best = summed if wins else best
                choice = label if wins else choice
        for link in range(first, end):
            total[station_labels[station[link]]] = 0
        user_labels[user] = choice
