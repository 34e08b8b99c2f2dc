"""Groups, carriers, bundles and the diameter: kept by every algorithm that takes them."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellweave import simulate, solve
from cellweave.clustering.estimate import estimate_throughput
from cellweave.clustering.metrics import evaluate
from cellweave.model.algorithms import REGISTRY
from cellweave.radio.drops import cell_free, urban_macro
from tests.clustering.plain import brief, float_similarity, matrices, plain_ratios

GEOMETRIC = [name for name in REGISTRY if "bundle" not in REGISTRY[name].refuses]


def random_constraints(stations, cap, seed, *, geometric):
    """Consistent ones: a bundle's stations share a site, a group and a carrier."""
    rng = np.random.default_rng(seed)
    site = rng.permutation(stations) // rng.integers(1, min(cap, 3) + 1)
    given = {
        "groups": rng.choice(np.array(["a", "b", None])[: rng.integers(1, 4)], stations)[site],
        "carriers": rng.integers(0, rng.integers(1, 3), stations)[site],
    }
    if geometric:
        positions = rng.uniform(0, 100, (stations, 2))[site] + rng.uniform(0, 5, (stations, 2))
        positions[rng.random(stations) < 0.2] = np.nan
        given |= {
            "bundles": np.where(rng.random(stations)[site] < 0.7, site, -1),
            "positions": positions,
            "max_diameter_m": [None, 30, 70][rng.integers(3)],
        }
    return given


def own_carrier(weights, given):
    return weights * (given["carriers"][:, None] == given["carriers"][weights.argmax(axis=0)])


def may_share(members, cap, given):
    reach = given.get("max_diameter_m")
    return len(members) <= cap and not any(
        given["groups"][a] != given["groups"][b]
        or given["carriers"][a] != given["carriers"][b]
        or (reach and np.linalg.norm(given["positions"][a] - given["positions"][b]) > reach)
        for a, b in combinations(members, 2)
    )


def check_plan(weights, plan, cap, given):
    weights, groups, users = own_carrier(weights, given), plan.station_groups, plan.user_labels
    for label in range(groups.max() + 1):
        assert may_share(np.flatnonzero(groups == label), cap, given)
    for bundle in set(given.get("bundles", ())) - {-1}:
        members = given["bundles"] == bundle
        assert len(set(groups[members])) == len(set(plan.switched_off[members])) == 1
        assert groups[members][0] >= 0 or members.sum() == 1
    stations = plan.station_labels
    assert list(dict.fromkeys(stations[stations >= 0])) == list(range(plan.cluster_count))
    assert np.array_equal(users >= 0, weights.any(axis=0))
    assert all(weights[stations == users[u], u].any() for u in np.flatnonzero(users >= 0))
    assert plan.sum_interference == pytest.approx(
        sum(plain_ratios(weights, stations, users).values())
    )


@pytest.mark.parametrize("algorithm", REGISTRY)
@brief
@given(weights=matrices(), cap=st.integers(1, 6), seed=st.integers(0, 999), off=st.booleans())
def test_constraints_hold_in_fresh_and_live_plans(algorithm, weights, cap, seed, off):
    options = {"algorithm": algorithm, "effort": 0.05, "clusters": [None, 2][seed % 2]}
    options["switch_off"] = off and algorithm != "throughput"
    plan = None
    for constraints_seed in (seed, seed, seed + 1):
        given = random_constraints(
            len(weights), cap, constraints_seed, geometric=algorithm in GEOMETRIC
        )
        plan = solve(weights, max_stations=cap, previous=plan, **options, **given)
        check_plan(weights, plan, cap, given)
        weights = np.roll(weights, 1, axis=0)


@brief
@given(weights=matrices(["uniform", "measured"]), cap=st.integers(1, 6), seed=st.integers(0, 999))
def test_dph_makes_the_papers_merges_among_those_allowed(weights, cap, seed):
    given = random_constraints(len(weights), cap, seed, geometric=True)
    plan = solve(weights, 1, cap, algorithm="dph", **given)
    weights, clusters = own_carrier(weights, given), {}
    for station, bundle in enumerate(given["bundles"]):
        clusters.setdefault(bundle if bundle >= 0 else -1 - station, []).append(station)
    clusters = [members for members in clusters.values() if weights[members].any()]
    while True:
        vectors = [weights[members].sum(axis=0) for members in clusters]
        pairs = [
            (a, b)
            for a, b in combinations(range(len(clusters)), 2)
            if vectors[a] @ vectors[b] > 0 and may_share(clusters[a] + clusters[b], cap, given)
        ]
        if not pairs:
            break
        a, b = max(pairs, key=lambda pair: float_similarity(vectors[pair[0]], vectors[pair[1]]))
        clusters[a] += clusters.pop(b)
    for members in clusters:
        mates = np.flatnonzero(plan.station_groups == plan.station_groups[members[0]])
        assert mates.tolist() == sorted(members)


def test_the_searches_gain_within_pools_and_bundles():
    drop = urban_macro(seed=3, indoor_share=0)
    given = {"bundles": drop.station_site, "groups": drop.station_site // 7, "max_stations": 9}
    dph, refined, throughput = (
        solve(drop.reports(), algorithm=name, noise_floor=drop.noise_floor, effort=0.2, **given)
        for name in ("dph", "refined", "throughput")
    )
    assert refined.sum_interference < dph.sum_interference
    ours, theirs = (
        estimate_throughput(drop.weights(), each.station_labels, each.user_labels, drop.noise_floor)
        for each in (throughput, dph)
    )
    assert ours.typical > 1.01 * theirs.typical


def test_other_groups_interfere_and_other_carriers_do_not():
    weights, labels = np.array([[100.0, 60], [50, 90]]), [0, 1]
    assert solve(weights, groups=["a", "b"]).sum_interference == pytest.approx(110 / 100 + 110 / 90)
    assert solve(weights, carriers=[1, 2]).sum_interference == 0
    assert evaluate(weights, labels, labels, carriers=[1, 2]).sum_interference == 0
    apart = np.diag(weights.diagonal())
    for judge in (simulate, estimate_throughput):
        alone = judge(apart, labels, labels, 1.0).typical
        assert judge(weights, labels, labels, 1.0, carriers=[1, 2]).typical == alone
        assert judge(weights, labels, labels, 1.0).typical < alone / 2
    with pytest.raises(ValueError, match="different carriers"):
        simulate(weights, [0, 0], [0, 0], carriers=[1, 2])


@pytest.mark.parametrize("algorithm", REGISTRY)
def test_constraints_that_rule_out_nothing_change_nothing(algorithm):
    weights, options = cell_free(30, 90, seed=1).reports(), {"algorithm": algorithm, "effort": 0.1}
    plan = solve(weights, groups=["pool"] * 30, bundles=[None] * 30, carriers=[7] * 30, **options)
    assert np.array_equal(plan.station_labels, solve(weights, **options).station_labels)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bundles": ["s", "s", "t"], "max_stations": 1}, "stations 0, 1 .* max_stations 1"),
        ({"bundles": [1, None, 1], "groups": [5, 5, 6]}, "stations 0, 2 .* different groups"),
        ({"bundles": [1, 1, 1], "carriers": [5, 5, None]}, "different carriers"),
        ({"bundles": [1, 1, 2], "positions": np.eye(3), "max_diameter_m": 1}, "further apart"),
        ({"bundles": [1, 1, 2], "algorithm": "spectral"}, "spectral cannot honour bundle"),
        (
            {"positions": np.eye(3), "max_diameter_m": 0, "algorithm": "dph-stable"},
            "max_diameter_m",
        ),
        ({"max_diameter_m": 5}, "needs the stations' positions"),
        ({"groups": [1, 2]}, "groups must be a sequence of 3"),
        ({"carriers": [[1], [2], [3]]}, r"carriers\[0\]"),
        ({"positions": [1, 2, 3]}, "positions must be 3 rows"),
    ],
)
def test_contradictions_and_bad_input_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        solve(np.ones((3, 2)), **given)
