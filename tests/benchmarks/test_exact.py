import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from benchmarks.dense_dph import best_clusters, dense_dph
from benchmarks.exact import Bounds, least_interference
from benchmarks.instances import simulated
from cellweave import solve
from cellweave.clustering.metrics import evaluate


def all_labellings(size):
    found = [[0]]
    for _ in range(size - 1):
        found = [[*labels, new] for labels in found for new in range(max(labels) + 2)]
    return map(np.array, found)


def plain_optimum(weights, cap, bounds):
    """Every partition, scored by the library. Idle clusters may have any size and shape."""
    best = np.inf
    for stations in all_labellings(len(weights)):
        users = best_clusters(weights, stations)
        clusters = [weights[stations == label] for label in set(users)]
        figures = evaluate(weights, stations, users)
        if (
            bounds.least_active <= len(clusters) <= bounds.most_active
            and len(weights) - sum(map(len, clusters)) <= bounds.most_idle
            and figures.mean_rate >= bounds.least_rate
            and figures.edge_sinr_db >= bounds.least_edge_db
            and figures.sum_interference < best
            and all(len(w) <= cap and connected_components(w @ w.T > 0)[0] == 1 for w in clusters)
        ):
            best = figures.sum_interference
    return best


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_a_plain_enumeration(seed):
    rng = np.random.default_rng(seed)
    shape = (6, rng.choice([4, 14]))
    weights = 10 ** rng.uniform(-3, 0, shape) * (rng.random(shape) < 0.45)
    weights = weights[weights.any(axis=1)][:, weights.any(axis=0)]
    count, cap = rng.integers(2, 5, 2)
    dph = solve(weights, count, cap, algorithm="dph")
    bounds = Bounds.against(dph, count)
    for each in (bounds, bounds._replace(least_rate=0.0, least_edge_db=-99.0, most_idle=2)):
        optimum = least_interference(weights, cap, each)
        assert optimum == pytest.approx(plain_optimum(weights, cap, each))
        assert optimum <= dph.sum_interference * (1 + 1e-9)


@pytest.mark.parametrize("cap", [3, 8])
def test_dense_dph_makes_the_plan_of_dph(cap):
    weights = simulated(40, seed=cap).weights
    stations = dense_dph(weights, 9, cap)
    groups = solve(weights, 9, cap, algorithm="dph").station_groups
    assert (np.equal.outer(stations, stations) == np.equal.outer(groups, groups)).all()
