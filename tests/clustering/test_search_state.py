"""The search's running figures against the plain ones."""

import math

import numpy as np
import pytest

from cellweave import solve
from cellweave.clustering.links import read_links
from cellweave.clustering.metrics import evaluate
from cellweave.clustering.objectives.interference.energy import InterferenceEnergy
from cellweave.clustering.objectives.interference.figures import load
from cellweave.clustering.objectives.interference.moves import link_rates
from cellweave.clustering.objectives.interference.records import SCHEMA
from cellweave.clustering.search.annealing import Best, Schedule, anneal
from cellweave.clustering.search.energy import Goal
from cellweave.clustering.search.graph import lay_out
from cellweave.clustering.search.state import State
from tests.clustering.plain import plain_ratios


@pytest.mark.parametrize("orders", [1, 6, 18])
@pytest.mark.parametrize("wakes", [False, True])
def test_after_many_moves_the_running_figures_equal_a_recount(orders, wakes):
    rng = np.random.default_rng(orders)
    given = 10 ** rng.uniform(-orders, 0, (40, 70)) * (rng.random((40, 70)) < 0.25)
    links = read_links(given)
    graph, stations, users = lay_out(links, link_rates(links.by_user, links.weakest))
    weights = given[np.ix_(stations, users)]
    dph = solve(weights, 10, 6, algorithm="dph")
    state = State.allocate(graph, SCHEMA)
    state.counters["noise"], state.counters["random"] = links.weakest, 1
    state.counters["wakes"] = wakes
    edge_sinr = state.counters["edge_sinr"] = 10 ** ((dph.edge_sinr_db + 3) / 10)
    load(graph, state, dph.station_labels, dph.user_labels)
    energy, goal = InterferenceEnergy(10.0, 8, 0.0, 70.0, 1.0), Goal(6, dph.cluster_count, 12)
    best = Best(dph.station_labels.copy(), dph.user_labels.copy(), np.zeros(2))
    anneal(graph, energy, state, goal, Schedule(3_000_000, 5.0, 0.015), best)

    totals, labels = state.totals[0], (state.labels, state.users["label"])
    assert not np.array_equal(state.labels, dph.station_labels)
    assert totals["interference"] == pytest.approx(
        sum(plain_ratios(weights, *labels).values()), rel=1e-5, abs=1e-6
    )
    rate = evaluate(weights, *labels).mean_rate
    assert totals["rate"] / math.log(2) / len(users) == pytest.approx(rate)
    inside = labels[0][:, None] == labels[1]
    signal = (weights * inside).sum(axis=0)
    interference = (weights * ~inside)[labels[0] >= 0].sum(axis=0)
    below = (signal / (interference + links.weakest) <= edge_sinr).sum()
    assert 0 < totals["below"] == below < len(users)
    assert (totals["active"], totals["idle"]) == (len(set(labels[1])), (state.labels < 0).sum())
