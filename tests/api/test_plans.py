"""Phase 1 through the API."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from cellweave.model.algorithms import REGISTRY
from tests.support import wait_until
from tests.support.network import problem, random_users


def comparable(plan):
    return plan["clusters"], plan["idle_stations"], plan["metrics"]["sum_interference"]


@pytest.mark.parametrize("algorithm", REGISTRY)
def test_a_first_plan_is_the_stateless_solution_in_any_arrival_order(network, http, algorithm):
    users = random_users(40, 120, seed=2)
    net = network(algorithm=algorithm)
    net.load({user: dict(reversed(users[user].items())) for user in reversed(users)})
    plan = net.recluster()
    solution = http.post("/v1/solve", json={"settings": net.settings, "users": users}).json()
    assert comparable(plan) == comparable(solution)
    assert net.clusters() == solution["assignments"]


def test_an_empty_network_and_a_single_link_are_planned(network):
    net = network()
    assert problem(net.call("GET", "/plan"), 404)["cause"] == "PLAN_NOT_FOUND"
    assert net.recluster()["clusters"] == []
    net.ok("PUT", "/stations", json={"stations": [{"id": "a"}]})
    assert net.recluster()["idle_stations"] == ["a"]
    net.put("u", {"a": -70})
    plan = net.recluster()
    assert plan["epoch"] == 3
    assert plan["clusters"] == [{"id": "c1", "stations": ["a"], "user_count": 1, "interference": 0}]


def test_the_etag_holds_until_the_next_plan(network):
    net = network()
    net.recluster()
    known = {"If-None-Match": net.call("GET", "/plan").headers["etag"]}
    assert net.call("GET", "/plan", headers=known).status_code == 304
    net.recluster()
    assert net.call("GET", "/plan", headers=known).json()["epoch"] == 2


def test_a_network_made_again_does_not_match_the_old_etag(network):
    net = network()
    known = {"If-None-Match": net.call("POST", "/recluster").headers["etag"]}
    net.ok("DELETE")
    net.configure()
    problem(net.call("GET", "/plan", headers=known), 404)
    net.recluster()
    assert net.call("GET", "/plan", headers=known).status_code == 200


def test_plans_come_on_their_period_and_enter_the_history(network):
    net = network(period_s=0.1)
    net.put("u", {"a": -70})
    wait_until(lambda: net.status()["epoch"] >= 3)
    epochs = [entry["epoch"] for entry in net.ok("GET", "/history")["history"]]
    assert epochs[:3] == [1, 2, 3]
    assert net.status()["plan_age_s"] is not None


def test_concurrent_calls_share_runs_and_each_sees_its_own_report(network):
    net = network(clusters=100)

    def join_and_plan(at):
        net.put(f"u{at}", {f"s{at}": -70})
        return any(f"s{at}" in each["stations"] for each in net.recluster()["clusters"])

    with ThreadPoolExecutor(24) as pool:
        assert all(pool.map(join_and_plan, range(24)))
    assert net.status()["epoch"] < 24


def test_a_cluster_keeps_its_id_and_no_id_is_used_again(network):
    net = network(clusters=3, algorithm="dph")
    net.load({"m": {"m1": -60, "m2": -60, "m3": -60}, "x": {"x1": -60}, "z": {"z1": -60}})
    before = net.recluster() and net.clusters()
    net.leave("x")
    net.load({"a": {"a1": -60}, "m": {"m2": -60, "m3": -60, "m4": -60}})
    after = net.recluster() and net.clusters()
    assert (after["m"], after["z"]) == (before["m"], before["z"])
    assert after["a"] not in before.values()


def test_a_plan_describes_the_assignments_that_it_installs(network):
    net = network()
    for seed in (3, 4, 5):
        net.load(random_users(40, 150, seed=seed))
        plan = net.recluster()
        users = net.users().values()
        assert Counter(each["cluster"] for each in users) == {
            cluster["id"]: cluster["user_count"] for cluster in plan["clusters"]
        }
        stations = {cluster["id"]: cluster["stations"] for cluster in plan["clusters"]}
        assert all(each["stations"] == stations[each["cluster"]] for each in users)


def test_the_new_link_share_counts_moves_between_plans(network):
    net = network(clusters=2, algorithm="dph")
    net.load({"ua": {"a": -50}, "ub": {"b": -50}, "u": {"a": -70, "b": -90}})
    net.recluster()
    assert net.recluster()["metrics"]["new_link_share"] == 0
    net.put("u", {"a": -90, "b": -70})
    assert net.recluster()["metrics"]["new_link_share"] == pytest.approx(1 / 3)


def test_max_interference_bounds_every_live_plan(network):
    net = network(max_interference=0.5, hysteresis_db=20)
    for seed in (6, 7, 8):
        net.load(random_users(30, 90, seed=seed))
        plan = net.recluster()
        assert plan["metrics"]["sum_interference"] <= 0.5
        assert len(plan["clusters"]) > 1
