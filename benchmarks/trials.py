"""One method on one instance: its plan, timed and scored the same way whoever made it."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

import cellweave
from benchmarks.capacity import Fading
from benchmarks.common import best_seconds
from benchmarks.dense_dph import best_clusters
from benchmarks.instances import Instance
from cellweave.clustering.metrics import evaluate

# From the weights, M and T to the labels of the stations and of the users.
Method = Callable[[csc_array, int, int], tuple[np.ndarray, np.ndarray]]

# A run shorter than this is repeated, and its best time counts.
_SHORT_RUN_S = 0.02


class Trial(NamedTuple):
    """Sizes and counts are of active clusters. Diameters are NaN without positions."""

    sum_interference: float
    mean_rate: float
    edge_sinr_db: float
    uplink: float
    downlink: float
    active: int
    idle: int
    largest: int
    disconnected: int
    mean_diameter_m: float
    largest_diameter_m: float
    seconds: float


def ours(algorithm: str) -> Method:
    """One of Cellweave's algorithms, at its default settings."""

    def method(weights: csc_array, count: int, cap: int) -> tuple[np.ndarray, np.ndarray]:
        plan = cellweave.solve(weights, clusters=count, max_stations=cap, algorithm=algorithm)
        return plan.station_labels, plan.user_labels

    return method


def with_best_users(partition: Callable[[csc_array, int, int], np.ndarray]) -> Method:
    """A partitioner of stations, followed by the paper's rule for users."""

    def method(weights: csc_array, count: int, cap: int) -> tuple[np.ndarray, np.ndarray]:
        stations = partition(weights, count, cap)
        return stations, best_clusters(weights, stations)

    return method


def run_trial(method: Method, instance: Instance, count: int, cap: int, fading: Fading) -> Trial:
    """Make a plan and measure it."""
    weights, xy = instance
    start = time.perf_counter()
    stations, users = method(weights, count, cap)
    seconds = time.perf_counter() - start
    if seconds < _SHORT_RUN_S:
        seconds = min(seconds, best_seconds({"": lambda: method(weights, count, cap)}, 2)[""])

    figures = evaluate(weights, stations, users)
    clusters = [np.flatnonzero(stations == label) for label in np.unique(users[users >= 0])]
    hears = (weights > 0).astype(np.int64)
    share_a_user = (hears @ hears.T).toarray()
    parts = [connected_components(share_a_user[np.ix_(rows, rows)])[0] for rows in clusters]
    diameters_m = [np.nan] if xy is None else [pdist(xy[rows]).max(initial=0) for rows in clusters]
    return Trial(
        figures.sum_interference,
        figures.mean_rate,
        figures.edge_sinr_db,
        *fading.capacity(stations, users),
        active=len(clusters),
        idle=len(stations) - sum(map(len, clusters)),
        largest=max(map(len, clusters)),
        disconnected=sum(found > 1 for found in parts),
        mean_diameter_m=float(np.mean(diameters_m)),
        largest_diameter_m=float(np.max(diameters_m)),
        seconds=seconds,
    )
