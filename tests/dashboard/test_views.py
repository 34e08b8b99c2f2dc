"""The routes behind the dashboard."""

import numpy as np
import pytest

from cellweave.server.dashboard.map_cache import SAMPLED_USERS
from tests.support.network import faults, problem, random_users


def positions(found, kind="stations"):
    points = found[kind]
    return dict(zip(points["id"], np.column_stack([points["x"], points["y"]]), strict=True))


def explain(net, kind, name):
    return net.ok("GET", f"/explain/{kind}", params={"id": name})


@pytest.mark.parametrize("part", ["/map", "/history"])
def test_a_view_answers_304_until_it_changes(network, part):
    net = network(algorithm="dph")
    net.put("ue", {"a": -70})
    known = {"If-None-Match": net.call("GET", part).headers["etag"]}
    assert net.call("GET", part, headers=known).status_code == 304
    net.recluster()
    assert net.call("GET", part, headers=known).status_code == 200


def test_degrees_become_metres_and_the_rest_go_among_their_neighbours(network):
    net = network()
    stations = [
        {"id": "west", "lat": 60, "lon": 179.99},
        {"id": "sector", "lat": 60, "lon": 179.99},
        {"id": "east", "lat": 60, "lon": -179.99},
        {"id": "in metres", "x": 5e6, "y": 0},
        {"id": "unheard"},
    ]
    net.ok("PUT", "/stations", json={"stations": stations})
    net.put("ue", {"west": -70, "east": -70, "in metres": -70}, position={"x": 9e6, "y": 0})
    found = net.ok("GET", "/map")
    at = positions(found)
    assert found["layout"] == "positions"
    assert 0 < np.linalg.norm(at["west"] - at["sector"]) < 200
    assert at["east"][0] - (at["west"][0] + at["sector"][0]) / 2 == pytest.approx(1112, abs=1)
    assert at["west"][0] < at["in metres"][0] < at["east"][0]
    assert at["west"][0] < positions(found, "users")["ue"][0] < at["east"][0]
    assert at["unheard"][1] < at["west"][1]
    assert len(found["stations"]["estimated"]) == 2


def test_a_similarity_layout_holds_while_users_and_stations_come(network):
    net = network(algorithm="dph")
    net.load(random_users(30, 150, seed=2))
    before = positions(net.ok("GET", "/map"))
    net.load({f"new-{at}": {"bs-1": -70, "bs-2": -71, "new": -72} for at in range(40)})
    net.recluster()
    after = positions(net.ok("GET", "/map"))
    assert all((before[station] == after[station]).all() for station in before)
    assert after["new"] == pytest.approx((after["bs-1"] + after["bs-2"]) / 2, abs=1e-3)


def test_the_sample_of_users_is_bounded_and_steady(network):
    net = network(algorithm="dph")
    for block in range(5):
        net.load({f"{block}-{at}": {"a": -70} for at in range(1000)})
    before = set(net.ok("GET", "/map")["users"]["id"])
    net.load({f"new-{at}": {"a": -70} for at in range(100)})
    net.recluster()
    after = set(net.ok("GET", "/map")["users"]["id"])
    assert len(before) == len(after) == SAMPLED_USERS
    assert len(before & after) >= SAMPLED_USERS - 100


def test_a_similarity_layout_reaches_stations_that_the_sample_does_not_hear(network):
    net = network()
    for start in range(0, 6000, 1000):
        pairs = {at: (at // 2, at // 2 + 1) for at in range(start, start + 1000)}
        net.load({f"ue-{at}": {str(one): -70 for one in pair} for at, pair in pairs.items()})
    at = positions(net.ok("GET", "/map"))
    chain = np.array([at[str(station)] for station in range(3001)])
    steps = np.linalg.norm(np.diff(chain, axis=0), axis=1)
    assert steps.max() < 0.05 * np.ptp(chain, axis=0).max()


def test_a_user_is_explained_by_its_best_cluster_or_by_hysteresis(network):
    net = network()
    net.put("ue", {"a": -70, "b": -80})
    found = explain(net, "user", "ue")
    assert (found["reason"], found["behind_db"]) == ("best", 0)
    assert [share["share"] for share in found["shares"]] == pytest.approx([10 / 11, 1 / 11])
    net.put("ue", {"a": -70, "b": -68.5})
    found = explain(net, "user", "ue")
    assert (found["reason"], found["cluster"]) == ("hysteresis", "s:a")
    assert found["behind_db"] == pytest.approx(1.5)
    assert [heard["station"] for heard in found["signals"]] == ["b", "a"]


def test_a_quota_explains_second_choices_and_the_unserved(network):
    net = network(assignment="stable", max_users=1)
    net.load({"first": {"a": -70}, "second": {"a": -70, "b": -71}, "third": {"a": -70}})
    found = [explain(net, "user", user) for user in ("first", "second", "third")]
    assert [(each["reason"], each["cluster"]) for each in found] == [
        ("best", "s:a"),
        ("quota", "s:b"),
        ("quota", None),
    ]


def test_capacity_explains_second_choices_and_the_rejected(network):
    net = network(assignment="stable", algorithm="dph", clusters=2)
    net.load({"a-only": {"a": -70}, "b-only": {"b": -50}, "b-too": {"b": -90}})
    net.recluster()
    net.leave("b-only")
    net.load({"torn": {"a": -70, "b": -71}, "stuck": {"a": -70, "b": -90}})
    reasons = [explain(net, "user", user)["reason"] for user in ("torn", "stuck")]
    assert reasons == ["matching", "rejected"]


def test_a_station_is_explained_with_its_listeners(network):
    net = network(algorithm="dph")
    net.load({"near": {"a": -60}, "far": {"a": -90}, "other": {"b": -70}})
    assert explain(net, "station", "a")["state"] == "idle"
    net.enable("b", False)
    found = explain(net, "station", "a")
    assert (found["state"], found["cluster"]) == ("active", net.get("near")["cluster"])
    assert [(each["user"], each["signal"]) for each in found["listeners"]] == [
        ("near", -60),
        ("far", -90),
    ]
    assert explain(net, "station", "b")["state"] == "disabled"
    assert explain(net, "user", "other")["reason"] == "unserved"


def test_search_goes_by_prefix_and_misses_are_clear(network, http):
    net = network()
    net.load({"é1": {"é": -70}, "é2": {"f": -70}, "e": {"f": -70}})
    found = net.ok("GET", "/search", params={"prefix": "é"})
    assert found == {"users": ["é1", "é2"], "stations": ["é"]}
    assert faults(net.call("GET", "/search")) == ["prefix"]
    for kind in ("user", "station"):
        missing = net.call("GET", f"/explain/{kind}", params={"id": "nobody"})
        assert problem(missing, 404)["cause"] == f"{kind.upper()}_NOT_FOUND"
    problem(http.get("/assets/__init__.py"), 404)
    assert "default-src 'none'" in http.get("/").headers["content-security-policy"]
