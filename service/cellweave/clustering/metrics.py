"""A plan's figures of merit: sum-interference, mean rate, edge SINR and new-link share.

Sums only ever add positive terms, so a weak link is never lost by cancellation.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellweave.clustering.hardware import in_threads, split_rows
from cellweave.clustering.kernel import Flags, Floats, Ints, Rows, kernel
from cellweave.clustering.links import Links, read_links
from cellweave.clustering.options import check_amount
from cellweave.radio.constraints import on_clusters_carrier

MAX_SINR = 1000.0  # 30 dB
EDGE_PERCENTILE = 5


@dataclass(frozen=True, eq=False)
class Figures:
    """A plan's figures. All are 0 when no user is served."""

    sum_interference: float  # Σ cut ÷ inner, over active clusters
    mean_rate: float  # The mean of log2(1 + SINR), over served users
    edge_sinr_db: float  # The 5th percentile of their SINR
    cluster_interference: Floats  # cut ÷ inner by label; 0 for a label without users


class Tally(NamedTuple):
    """The weight between active stations and served users, summed at each end."""

    signal: Floats  # (users,), from the user's cluster
    interference: Floats  # (users,), from other clusters
    delivered: Floats  # (stations,), to the station's cluster
    leaked: Floats  # (stations,), to other clusters

    def by_cluster(self, station_labels: Ints, user_labels: Ints) -> tuple[Floats, Floats]:
        """Inner and cut, by label."""
        slots = _label_count(station_labels, user_labels) + 1
        inner = np.bincount(station_labels + 1, self.delivered, slots)
        leaked = np.bincount(station_labels + 1, self.leaked, slots)
        cut = leaked + np.bincount(user_labels + 1, self.interference, slots)
        return np.asarray(inner[1:], np.float64), np.asarray(cut[1:], np.float64)


def evaluate(
    weights: Any,
    station_labels: ArrayLike,
    user_labels: ArrayLike,
    noise_floor: float | None = None,
    *,
    carriers: Any = None,
) -> Figures:
    """Score any plan. Labels may have gaps, and a cluster without users is idle.

    Args:
        weights: (stations, users), linear power, dense or sparse.
        station_labels: (stations,), each station's cluster, or −1 if idle.
        user_labels: (users,), each user's cluster, or −1 if unserved.
        noise_floor: Linear, in the scale of the weights. By default the weakest weight.
        carriers: For each station a name or number. A user hears only its cluster's carrier.

    A cluster whose users hear none of its stations has infinite interference.
    """
    check_amount("noise_floor", noise_floor)
    links, stations, users = checked_plan(weights, station_labels, user_labels, carriers)
    figures = score(links, np.where(np.isin(stations, users), stations, -1), users, noise_floor)
    ratios = figures.cluster_interference
    idle_labels = np.zeros(_label_count(stations, users) - len(ratios))
    return replace(figures, cluster_interference=np.concatenate([ratios, idle_labels]))


def score(
    links: Links, station_labels: Ints, user_labels: Ints, noise_floor: float | None
) -> Figures:
    """`evaluate` for checked input, in which every idle station is labelled −1."""
    sums = tally(links, station_labels, user_labels)
    inner, cut = sums.by_cluster(station_labels, user_labels)
    served = user_labels >= 0
    ratios = np.zeros(len(inner))
    if not served.any():
        return Figures(0.0, 0.0, 0.0, ratios)
    ratios[np.bincount(user_labels + 1, None, len(ratios) + 1)[1:] > 0] = np.inf
    np.divide(cut, inner, out=ratios, where=inner > 0)
    sinr = capped_sinr(sums, served, links.noise(noise_floor))
    return Figures(
        sum_interference=float(ratios.sum()),
        mean_rate=float(np.log2(1 + sinr).mean()),
        edge_sinr_db=edge_percentile(10 * np.log10(sinr)),
        cluster_interference=ratios,
    )


def capped_sinr(sums: Tally, users: Flags, noise: float) -> Floats:
    """The linear SINR of the flagged `users`, above 0 and at most `MAX_SINR`."""
    tiny = np.finfo(np.float64).tiny
    with np.errstate(over="ignore", under="ignore"):
        sinr = sums.signal / np.maximum(sums.interference + noise, tiny)
    return np.asarray(np.clip(sinr if users.all() else sinr[users], tiny, MAX_SINR))


def active_count(user_labels: Ints) -> int:
    """The number of clusters that have users."""
    return int(np.count_nonzero(np.bincount(user_labels + 1)[1:]))


def edge_percentile(values: Floats) -> float:
    """`np.percentile(values, EDGE_PERCENTILE)`, by one partition where that makes four."""
    rank = EDGE_PERCENTILE / 100 * (len(values) - 1)
    above = math.ceil(rank)
    lowest = np.partition(values, above)[: above + 1]
    below = lowest[: math.floor(rank) + 1].max()
    return float(below + (lowest[above] - below) * (rank % 1))


def tally(links: Links, station_labels: Ints, user_labels: Ints) -> Tally:
    """Sum the weights inside and across clusters, leaving out whatever is labelled −1."""
    by_user = links.by_user
    signal, interference = np.zeros((2, links.users))

    def at_stations(part: tuple[int, int]) -> Floats:
        return _tally(by_user, *part, station_labels, user_labels, signal, interference)

    delivered, leaked = np.sum(in_threads(at_stations, split_rows(by_user.start)), axis=0).T.copy()
    return Tally(signal, interference, delivered, leaked)


def new_link_share(
    weights: Any,
    station_labels: ArrayLike,
    user_labels: ArrayLike,
    previous_station_labels: ArrayLike,
    previous_user_labels: ArrayLike,
) -> float:
    """Of the (user, heard station) pairs that share a cluster, the share that did not before.

    `weights` is (stations, users). Labels are (stations,) and (users,); the previous ones are in
    the present order of rows and columns, with −1 for the absent.
    """
    links = read_links(weights)
    shared, kept = _count_shared(
        links.by_user,
        checked_labels("station_labels", station_labels, links.stations),
        checked_labels("user_labels", user_labels, links.users),
        checked_labels("previous_station_labels", previous_station_labels, links.stations),
        checked_labels("previous_user_labels", previous_user_labels, links.users),
    )
    return (shared - kept) / shared if shared else 0.0


def checked_plan(
    weights: Any, station_labels: ArrayLike, user_labels: ArrayLike, carriers: Any
) -> tuple[Links, Ints, Ints]:
    """A caller's plan, with only the links on the carrier of each user's cluster."""
    links = read_links(weights)
    stations = checked_labels("station_labels", station_labels, links.stations)
    users = checked_labels("user_labels", user_labels, links.users)
    if carriers is not None and links.matrix.nnz:
        matrix = on_clusters_carrier(links.matrix, carriers, stations, users)
        links = Links(matrix, float(matrix.data.min()), links.shift)
    return links, stations, users


def checked_labels(name: str, given: ArrayLike, size: int) -> Ints:
    """A caller's labels as an array, or a `ValueError` that names them."""
    labels = np.asarray(given)
    if labels.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), not {labels.shape}")
    if size and (labels.dtype.kind not in "iu" or labels.min() < -1):
        raise ValueError(f"{name} must be whole numbers from 0, or -1 for none")
    return labels.astype(np.int64)


def _label_count(station_labels: Ints, user_labels: Ints) -> int:
    return int(max(station_labels.max(initial=-1), user_labels.max(initial=-1))) + 1


@kernel
def _tally(
    by_user: Rows,
    first: int,
    end: int,
    station_labels: Ints,
    user_labels: Ints,
    signal: Floats,
    interference: Floats,
) -> Floats:
    """Write `signal` and `interference` (users,) for users `first` to `end`, in linear power.

    Returns (stations, 2): each station's weight to those users inside its cluster, and outside.
    The loop is branch-free, because whether two labels agree is unpredictable.
    """
    start, stations, weights = by_user
    sent = np.zeros((len(station_labels), 2))
    for user in range(first, end):
        label = user_labels[user]
        if label < 0:
            continue
        inside = across = 0.0
        for link in range(np.uint64(start[user]), np.uint64(start[user + 1])):
            station, weight = stations[link], weights[link]
            theirs = station_labels[station]
            if theirs >= 0:
                foreign = np.uint64(theirs != label)
                inside += weight - weight * foreign
                across += weight * foreign
                sent[station, foreign] += weight
        signal[user], interference[user] = inside, across
    return sent


@kernel
def _count_shared(
    by_user: Rows, stations: Ints, users: Ints, previous_stations: Ints, previous_users: Ints
) -> tuple[int, int]:
    """The links inside a cluster now, and how many of those were inside one before."""
    shared = kept = 0
    for user in range(len(users)):
        now, before = users[user], previous_users[user]
        for link in range(np.uint64(by_user.start[user]), np.uint64(by_user.start[user + 1])):
            station = by_user.column[link]
            inside = (now >= 0) & (stations[station] == now)
            shared += inside
            kept += inside & (before >= 0) & (previous_stations[station] == before)
    return shared, kept
