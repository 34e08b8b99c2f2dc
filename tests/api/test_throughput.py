"""`throughput` in a live network."""

import numpy as np
import pytest

from cellweave.radio.drops import cell_free
from tests.support.network import faults

DROP = cell_free(60, 300, seed=7)
SETTINGS = {"algorithm": "throughput", "noise_floor": -94.0, "effort": 0.4}


def users_of(reports):
    dense = reports.toarray()
    return {
        f"ue-{user:03}": {
            f"bs-{at:02}": min(10 * np.log10(dense[at, user]), 0.0)
            for at in np.flatnonzero(dense[:, user])
        }
        for user in range(dense.shape[1])
    }


def groups(plan):
    return {each["id"]: each["stations"] for each in plan["clusters"] + plan["standby_clusters"]}


@pytest.mark.parametrize(
    "rule", [{}, {"assignment": "stable"}, {"assignment": "stable", "max_users": 90}]
)
def test_morning_joiners_get_the_clusters_of_the_day_before(network, rule):
    net, users = network(**SETTINGS, **rule), users_of(DROP.reports())
    net.load(users)
    day = net.recluster()
    metrics = day["metrics"]
    assert metrics["estimated_typical_throughput"] > metrics["dph_estimated_typical_throughput"]
    sleepers = list(users)[2:]
    net.batch([{"user": user, "leave": True} for user in sleepers])
    for _ in range(3):
        night = net.recluster()
    assert len(night["standby_clusters"]) >= 4
    assert set(night["standby_clusters"][0]["stations"]) <= set(night["idle_stations"])
    assert groups(night).items() >= {k: v for k, v in groups(day).items() if len(v) > 1}.items()
    answers = net.load({user: users[user] for user in sleepers})
    served = [answer for answer in answers if answer["cluster"]]
    assert np.mean([each["stations"] == groups(day).get(each["cluster"]) for each in served]) > 0.95
    assert groups(net.recluster()).keys() >= {each["id"] for each in night["standby_clusters"]}


def test_the_proof_of_a_small_gain_builds_up_in_the_store(network):
    net = network(**SETTINGS, stability=2)
    net.load(users_of(DROP.reports()))
    first = groups(net.recluster())
    drifted, plans = users_of(DROP.drifted(100).reports()), []
    net.load(drifted)
    for _ in range(12):
        plans.append(groups(net.recluster()))
    assert plans[0] == first != plans[-1]


def test_a_setting_that_it_cannot_honour_is_refused_by_name(network):
    refused = network().call("PUT", json={"unit": "dbm", "switch_off": True, **SETTINGS})
    assert faults(refused) == ["/switch_off"]
