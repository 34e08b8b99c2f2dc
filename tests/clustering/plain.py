"""Slow, dense, literal versions of the fast routines, and inputs to compare them on."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from cellweave.clustering.kernel import coarse

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
brief = settings(seeded, max_examples=60)  # for tests that make several plans an example

KINDS = {
    "counts": lambda rng, shape: rng.integers(1, 3, shape).astype(float),
    "uniform": lambda rng, shape: rng.uniform(0.1, 1, shape),
    "whole dBm": lambda rng, shape: 10 ** (rng.integers(-73, -69, shape) / 10),
    "measured": lambda rng, shape: 10 ** rng.uniform(-17, -2, shape),
    "extreme": lambda rng, shape: 10.0 ** rng.choice([-100, -99, 0, 99, 100], shape),
}


@st.composite
def matrices(draw, kinds=tuple(KINDS), most=14):
    """Weights of one kind, from nearly empty to full, often with repeated rows and columns."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = rng.integers(1, most + 1, 2)
    weights = KINDS[draw(st.sampled_from(kinds))](rng, shape)
    weights *= rng.random(shape) < draw(st.sampled_from([0.15, 0.3, 0.6, 1]))
    if draw(st.booleans()):
        weights = weights[rng.integers(0, shape[0], shape[0])]
        weights = weights[:, rng.integers(0, shape[1], shape[1])]
    return weights


def exact_similarity(a, b):
    """ρ² as a fraction, for whole-number weights."""
    return Fraction(int(a @ b) ** 2, int(a @ a) * int(b @ b))


def float_similarity(a, b):
    return coarse(a @ b / (np.linalg.norm(a) * np.linalg.norm(b)))


def literal_merges(weights, cap, similarity=float_similarity):
    """Algorithm 1, with every vector and similarity computed afresh in every round."""
    clusters = {row: [row] for row in range(len(weights)) if weights[row].any()}
    merges = []
    while True:
        vec = {name: weights[rows].sum(axis=0) for name, rows in clusters.items()}
        pairs = [
            (a, b)
            for a, b in combinations(clusters, 2)
            if len(clusters[a]) + len(clusters[b]) <= cap and vec[a] @ vec[b] > 0
        ]
        if not pairs:
            return merges
        a, b = max(pairs, key=lambda pair: similarity(vec[pair[0]], vec[pair[1]]))
        clusters[a] += clusters.pop(b)
        merges.append([a, b])


def plain_ratios(weights, stations, users):
    """cut ÷ inner for each active cluster."""
    active, served = np.isin(stations, users[users >= 0]), users >= 0
    ratios = {}
    for label in np.unique(users[served]):
        ours, theirs = stations == label, users == label
        cut = weights[ours][:, served & ~theirs].sum() + weights[active & ~ours][:, theirs].sum()
        ratios[label] = cut / weights[ours][:, theirs].sum()
    return ratios


def plain_sinr(weights, stations, users, noise):
    active = np.isin(stations, users[users >= 0])
    sinr = []
    for user in np.flatnonzero(users >= 0):
        own = stations == users[user]
        sinr.append(weights[own, user].sum() / (weights[active & ~own, user].sum() + noise))
    return np.minimum(sinr, 1000)
