"""The least sum-interference under the guarantees, by trying every partition of the stations.

Users join their best cluster, and a cluster that nobody picks is idle. Such a cluster can be split
into single stations without changing the plan, so it is enough to try connected blocks. Nothing
here comes from the refiner or from the library's metrics.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from cellweave.clustering import Solution

EDGE_MARGIN_DB = 0.1
MOST_STATIONS = 13
_ROUNDING = 1e-9


class Bounds(NamedTuple):
    """What a plan has to keep."""

    least_rate: float
    least_edge_db: float
    least_active: int
    most_active: int
    most_idle: int

    @classmethod
    def against(cls, dph: Solution, count: int) -> "Bounds":
        """The guarantees against a `dph` plan, which the cap may have left above the count."""
        return cls(
            dph.mean_rate - _ROUNDING,
            dph.edge_sinr_db - EDGE_MARGIN_DB - _ROUNDING,
            dph.cluster_count,
            max(count, dph.cluster_count),
            int((dph.station_labels < 0).sum()),
        )


def least_interference(weights: np.ndarray, cap: int, bounds: Bounds) -> float:
    """The optimum, or infinity if no plan keeps the bounds. Every user must hear a station."""
    stations = len(weights)
    if stations > MOST_STATIONS:
        raise ValueError(f"{stations} stations are too many to enumerate; at most {MOST_STATIONS}")
    # A set of stations is a bit mask, and row `mask` of `members` lists it.
    members = (np.arange(1 << stations)[:, None] >> np.arange(stations)) & 1
    share_a_user = ((weights > 0) @ (weights > 0).T).astype(np.int64)
    reached = members * (members.cumsum(axis=1) == 1)
    for _ in range(stations):
        reached = members * (reached + reached @ share_a_user > 0)
    allowed = (reached == members).all(axis=1) & (members.sum(axis=1) <= cap)
    noise = weights[weights > 0].min()
    return _search(members @ weights, members.sum(axis=1), allowed, noise, bounds)


@njit(cache=True)
def _search(
    heard: np.ndarray, sizes: np.ndarray, allowed: np.ndarray, noise: float, bounds: Bounds
) -> float:
    """Depth first: each block holds the first station that no earlier block took."""
    depth, best = 0, np.inf
    left, blocks = np.zeros((2, sizes[-1]), np.int64)
    left[0] = len(heard) - 1
    while depth >= 0:
        # The next subset of what is left, in falling order, from 0 round to 0.
        block = blocks[depth] = (blocks[depth] - 1) & left[depth]
        if block == 0:
            depth -= 1
        elif allowed[block] and block & left[depth] & -left[depth]:
            if block == left[depth]:
                best = _improve(heard, sizes, blocks[: depth + 1], noise, bounds, best)
            elif depth + 1 < bounds.most_active + bounds.most_idle:
                left[depth + 1] = left[depth] ^ block
                depth += 1
    return best


@njit(cache=True)
def _improve(
    heard: np.ndarray,
    sizes: np.ndarray,
    blocks: np.ndarray,
    noise: float,
    bounds: Bounds,
    best: float,
) -> float:
    """The partition's sum-interference if it keeps the bounds and beats `best`, else `best`."""
    users = heard.shape[1]
    choice, active = np.zeros(users, np.int64), np.zeros(len(blocks), np.bool_)
    for user in range(users):
        for block in range(1, len(blocks)):
            if heard[blocks[block], user] > heard[blocks[choice[user]], user]:
                choice[user] = block
        active[choice[user]] = True
    if not bounds.least_active <= active.sum() <= bounds.most_active:
        return best
    if sizes[blocks[~active]].sum() > bounds.most_idle:
        return best

    inner, cut, sinr = np.zeros(len(blocks)), np.zeros(len(blocks)), np.empty(users)
    for user in range(users):
        own, interference = choice[user], 0.0
        for block in range(len(blocks)):
            if active[block] and block != own:
                interference += heard[blocks[block], user]
                cut[block] += heard[blocks[block], user]
        cut[own] += interference
        inner[own] += heard[blocks[own], user]
        sinr[user] = min(heard[blocks[own], user] / (interference + noise), 1000.0)
    total = (cut[active] / inner[active]).sum()
    if total >= best or np.log2(1 + sinr).mean() < bounds.least_rate:
        return best

    ranked_db, at = 10 * np.log10(np.sort(sinr)), 0.05 * (users - 1)
    below, above = ranked_db[int(at)], ranked_db[min(int(at) + 1, users - 1)]
    return total if below + (above - below) * (at % 1) >= bounds.least_edge_db else best
