"""`throughput`: its objective against a plain version, and its fresh plans against `dph`."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.sparse.csgraph import connected_components

from cellweave import simulate, solve
from cellweave.clustering.estimate import estimate_throughput
from cellweave.clustering.links import read_links
from cellweave.clustering.objectives.throughput import model as objective
from cellweave.clustering.objectives.throughput.energy import ThroughputEnergy
from cellweave.clustering.objectives.throughput.model import (
    fit_model,
    link_rates,
    log_rates,
    log_shares,
)
from cellweave.clustering.objectives.throughput.updates import SCHEMA, load
from cellweave.clustering.search.annealing import Best, Schedule, anneal
from cellweave.clustering.search.energy import Goal
from cellweave.clustering.search.graph import lay_out
from cellweave.clustering.search.state import State
from cellweave.model.settings import Settings
from cellweave.radio.drops import cell_free, urban_macro
from tests.clustering.plain import matrices, seeded


def plain_objective(weights, model, stations, users):
    inside = stations[:, None] == users
    signal = model.gain @ (weights * inside)
    disturbance = model.power @ (weights * ~inside) + model.noise + objective.LEAKAGE * signal
    anchors = (weights * inside).argmax(axis=0)
    total = 0.0
    for user in np.flatnonzero(users >= 0):
        rate = max(np.log(1 + signal[user] / disturbance[user]), objective.LEAST_RATE)
        station_share = 1 / (anchors[users >= 0] == anchors[user]).sum()
        cluster_share = min(1, inside[:, user].sum() / (users == users[user]).sum())
        share = station_share**objective.STATION_LOAD * cluster_share**objective.CLUSTER_LOAD
        total += np.log(rate * share)
    return total


def value_of(weights, plan):
    links = read_links(weights)
    model = fit_model(links, links.weakest)
    return plain_objective(weights, model, plan.station_groups, plan.user_labels)


@pytest.mark.parametrize("orders", [1, 6, 18])
def test_after_many_moves_the_running_totals_equal_a_recount(orders):
    rng = np.random.default_rng(orders)
    given = 10 ** rng.uniform(-orders, 0, (40, 70)) * (rng.random((40, 70)) < 0.25)
    links = read_links(given)
    graph, stations, users = lay_out(links, link_rates(links.by_user, fit_model(links, 1e-20)))
    weights = given[np.ix_(stations, users)]
    model = fit_model(read_links(weights), 1e-20)
    dph = solve(weights, 14, 4, algorithm="dph")
    state = State.allocate(graph, SCHEMA)
    state.counters["quota"] = 6
    load(graph, model, state, dph.station_groups)
    state.loaded[:], state.clusters["loaded_users"] = state.labels, state.clusters["users"]
    loaded = state.users["label"].copy()
    best = Best(state.labels.copy(), loaded.copy(), np.zeros(2))
    energy, goal = ThroughputEnergy(model, True), Goal(4, 0, 40, 0.7)
    anneal(graph, energy, state, goal, Schedule(2_000_000, 1.0, 0.5), best)

    totals, labels = state.totals[0], (state.labels, state.users["label"].copy())
    plain = plain_objective(weights, model, *labels)
    assert totals["value"] == pytest.approx(plain)
    links = read_links(weights)
    log_rate, anchor = log_rates(links, model, labels)
    assert (log_rate + log_shares(links, labels[0], anchor)).sum() == pytest.approx(plain)
    assert totals["active"] == len(set(labels[1]))
    assert totals["excess"] == np.maximum(np.bincount(labels[1]) - 6, 0).sum()
    now = labels[0][:, None] == labels[1]
    changed = ((labels[0][:, None] == loaded) != (state.loaded[:, None] == loaded)).any(axis=0)
    assert 0 < totals["changed"] == changed.sum()
    offers = np.array([weights[labels[0] == label].sum(axis=0) for label in range(len(stations))])
    np.testing.assert_allclose((weights * now).sum(axis=0), offers.max(axis=0))


@seeded
@given(weights=matrices(), cap=st.integers(1, 6), least=st.sampled_from([None, 1, 3, 5]))
def test_it_is_never_worse_than_dph_and_keeps_the_least_count(weights, cap, least):
    plan, dph = (solve(weights, least, cap, algorithm=name) for name in ("throughput", "dph"))
    assert plan.baseline.sum_interference == dph.sum_interference
    assert plan.cluster_count >= min(least or 0, dph.cluster_count)
    if weights.any():
        assert value_of(weights, plan) >= value_of(weights, dph) - 1e-7
    for label in range(plan.cluster_count):
        heard = (weights[plan.station_labels == label] > 0).astype(float)
        assert connected_components(heard @ heard.T)[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_of_a_small_network(seed):
    weights = cell_free(6, 14, seed=seed).weights().toarray()
    links = read_links(weights)
    model, values = fit_model(links, links.weakest), []
    for labels in itertools.product(*(range(station + 1) for station in range(6))):
        if max(Counter(labels).values()) <= 3:
            stations = np.array(labels)
            users = np.argmax([weights[stations == label].sum(axis=0) for label in range(6)], 0)
            values.append(plain_objective(weights, model, stations, users))
    plan = solve(weights, max_stations=3, algorithm="throughput")
    assert value_of(weights, plan) == pytest.approx(max(values))


@pytest.mark.parametrize(
    "drop", [cell_free(seed=5), cell_free(users=50, seed=5), urban_macro(seed=5)]
)
def test_users_get_more_than_under_dph_or_refined_and_the_estimate_says_how_much(drop):
    typical, estimated = {}, {}
    for algorithm in ("throughput", "dph", "refined"):
        plan = solve(drop.reports(), algorithm=algorithm, noise_floor=drop.noise_floor, effort=0.3)
        judged = plan.station_labels, plan.user_labels, drop.noise_floor
        both = [
            simulate(drop.weights(), *judged, each, slots=80) for each in ("station", "cluster")
        ]
        typical[algorithm] = np.sqrt(both[0].typical * both[1].typical)
        estimated[algorithm] = estimate_throughput(drop.reports(), *judged).typical
    assert typical["throughput"] > max(1.06 * typical["dph"], typical["refined"])
    assert estimated == pytest.approx(typical, rel=0.15)


def test_the_count_is_free_unless_a_least_one_is_given():
    reports = cell_free(seed=2).reports()
    free = solve(reports, algorithm="throughput", effort=0.2)
    assert free.cluster_count < solve(reports, algorithm="dph").cluster_count
    assert solve(reports, 30, 8, algorithm="throughput", effort=0.2).cluster_count >= 30
    uncapped = solve(reports, 10, algorithm="throughput", effort=0.2)
    assert "set max_stations" in " ".join(uncapped.warnings)


@pytest.mark.parametrize("setting", [{"switch_off": True}, {"max_interference": 0.0}])
def test_a_setting_that_it_cannot_honour_is_refused_by_name(setting):
    (name,) = setting
    with pytest.raises(ValueError, match=f"throughput cannot honour {name}"):
        solve(np.eye(3), algorithm="throughput", **setting)
    with pytest.raises(ValidationError) as refusal:
        Settings(unit="dbm", algorithm="throughput", **setting)
    assert refusal.value.errors()[0]["loc"] == (name,)
