"""The figures of merit against their definitions."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cellweave import solve
from cellweave.clustering.metrics import evaluate, new_link_share
from tests.clustering.plain import matrices, plain_ratios, plain_sinr, seeded


def random_plan(weights, rng):
    """Labels with gaps, idle stations and unserved users; served users hear their cluster."""
    stations = rng.choice([-1, 0, 2, 3, 7], len(weights))
    return stations, np.array([rng.choice([-1, *stations[heard > 0]]) for heard in weights.T])


@seeded
@given(matrices(), st.integers(0, 99), st.sampled_from([None, 1e-9, 2.0]))
def test_figures_match_their_definitions(weights, seed, noise):
    stations, users = random_plan(weights, np.random.default_rng(seed))
    assume((users >= 0).any())

    figures = evaluate(weights, stations, users, noise)

    ratios = plain_ratios(weights, stations, users)
    by_label = [ratios.get(label, 0) for label in range(stations.max() + 1)]
    np.testing.assert_allclose(figures.cluster_interference, by_label, rtol=1e-12)
    assert figures.sum_interference == pytest.approx(sum(by_label))
    sinr = plain_sinr(weights, stations, users, noise or weights[weights > 0].min())
    assert figures.mean_rate == pytest.approx(np.log2(1 + sinr).mean())
    assert figures.edge_sinr_db == pytest.approx(np.percentile(10 * np.log10(sinr), 5))


@seeded
@given(matrices(["uniform"]), st.integers(0, 99))
def test_new_link_share_matches_its_definition(weights, seed):
    rng = np.random.default_rng(seed)
    now, before = random_plan(weights, rng), random_plan(weights, rng)
    links, old = ((weights > 0) & (s[:, None] == u) & (u >= 0) for s, u in (now, before))
    assert new_link_share(weights, *now, *before) == (links & ~old).sum() / max(links.sum(), 1)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_the_noise_floor_is_in_the_scale_of_the_weights(scale):
    assert solve([[30 * scale]], noise_floor=2 * scale).mean_rate == pytest.approx(4)


def test_sinr_is_capped_at_30_db():
    assert solve([[1]], noise_floor=0).edge_sinr_db == pytest.approx(30)


def test_a_cluster_whose_users_hear_none_of_it_scores_infinite():
    assert evaluate(np.eye(2), [0, 1], [1, 0]).sum_interference == np.inf


@pytest.mark.parametrize("labels", [[0], [0, -2], [0.5, 1]])
def test_bad_labels_are_refused(labels):
    with pytest.raises(ValueError, match="user_labels"):
        evaluate(np.eye(2), [0, 1], labels)
