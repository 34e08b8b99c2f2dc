"""Phase 2 under the rule `best`."""

import pytest

from tests.api.ageing import age
from tests.support import wait_until
from tests.support.network import encoded, faults, problem, random_users

ODD_IDS = [
    "a b/c",
    "/",
    "...",
    "%2F",
    "a?b#c",
    "{x}",
    "line\nbreak\n",
    "nul\0",
    "ÿ𝛑",
    "-",
    "~",
    "c1",
    "s:a",
    '"\\',
    "é" * 256,
]


def two_cells(network, **settings):
    """Two clusters, {a1, a2} and {b1, b2}, each with a user that holds it together."""
    net = network(clusters=2, algorithm="dph", **settings)
    net.load({"ua": {"a1": -50, "a2": -50}, "ub": {"b1": -50, "b2": -50}})
    net.recluster()
    return net


def test_a_network_answers_from_its_first_report(network):
    net = network()
    response = net.call("PUT", "/users/ue-7", json={"signals": {"bs-1": -71.5, "bs-2": -80}})
    assert response.status_code == 201
    assert response.json() == {
        "user": "ue-7",
        "cluster": "s:bs-1",
        "stations": ["bs-1"],
        "epoch": 0,
        "changed": True,
        "applied": True,
        "displaced": [],
        "warnings": [],
    }
    again = net.call("PUT", "/users/ue-7", json={"signals": {"bs-1": -70}})
    assert (again.status_code, again.json()["changed"]) == (200, False)
    assert net.get("ue-7")["signals"] == {"bs-1": -70}


def test_the_largest_summed_weight_wins_over_the_strongest_station(network):
    answer = two_cells(network).put("u", {"a1": -72, "a2": -72, "b1": -70})
    assert (answer["stations"], answer["epoch"]) == (["a1", "a2"], 1)


@pytest.mark.parametrize(("margin", "gain", "moves"), [(2, 1.9, 0), (2, 2.1, 1), (0, 0.01, 1)])
def test_a_user_moves_only_past_the_hysteresis(network, margin, gain, moves):
    net = two_cells(network, hysteresis_db=margin)
    net.put("u", {"a1": -70, "b1": -80})
    answer = net.put("u", {"a1": -70, "b1": -70 + gain})
    assert answer["changed"] == moves
    assert answer["stations"] == (["b1", "b2"] if moves else ["a1", "a2"])


def test_a_patch_merges_and_drops(network):
    net = network()
    net.put("u", {"b": -70, "c": -80}, position={"x": 1, "y": 2})
    assert net.patch("u", {"a": -60.25, "b": None, "zz": None})["stations"] == ["a"]
    user = net.get("u")
    assert (user["signals"], user["position"]) == ({"a": -60.25, "c": -80}, {"x": 1, "y": 2})
    emptied = net.call("PATCH", "/users/u", json={"signals": {"a": None, "c": None}})
    assert faults(emptied) == ["/signals"]
    assert net.get("u") == user
    assert problem(net.call("PATCH", "/users/v", json={}), 404)["cause"] == "USER_NOT_FOUND"


def test_leaving_twice_is_leaving_once(network):
    net = network()
    net.put("u", {"a": -70})
    assert [net.call("DELETE", "/users/u").status_code for _ in range(2)] == [204, 204]
    problem(net.call("GET", "/users/u"), 404)
    assert net.users() == {}


def test_a_batch_applies_in_order_and_refuses_bad_items_alone(network):
    net = network()
    results = net.batch(
        [
            {"user": 7, "signals": {"a": -70}},
            {"user": "bad", "signals": {"a": "loud"}},
            {"user": "7", "signals": {"b": -70}},
            {"user": "gone", "signals": {"a": -70}},
            {"user": "gone", "leave": True},
            {"user": "both", "leave": True, "signals": {"a": -70}},
            {"user": "deaf", "signals": {"a": 255}},
            "junk",
        ]
    )
    refused = {at: each["error"] for at, each in enumerate(results) if "error" in each}
    assert [error["invalidParams"][0]["param"] for error in refused.values()] == [
        "/reports/1/signals/a",
        "/reports/5/signals",
        "/reports/6/signals",
        "/reports/7",
    ]
    assert (results[4]["cluster"], results[4]["changed"]) == (None, True)
    assert net.clusters() == {"7": "s:b"}


def test_a_batch_longer_than_one_script_call_keeps_its_order(network):
    net = network(hysteresis_db=0)
    results = net.batch([{"user": at % 7, "signals": {f"s{at}": -70}} for at in range(1500)])
    assert [each["stations"] for each in results] == [[f"s{at}"] for at in range(1500)]
    assert net.get("1")["stations"] == ["s1499"]


def test_the_most_signals_allowed_work_and_one_more_is_refused(network):
    net = network()
    signals = {f"s{at}": -100 + at / 100 for at in range(4096)}
    assert net.put("u", signals)["stations"] == ["s4095"]
    assert faults(net.call("PATCH", "/users/u", json={"signals": {"x": -1}})) == ["/signals"]
    assert net.get("u")["signals"] == signals


@pytest.mark.parametrize("limit", [1, 7, 60, 1000])
def test_listing_gives_each_user_once_in_order(network, limit):
    net = network()
    users = random_users(30, 60, seed=1)
    net.load(users)
    assert list(net.users(limit)) == sorted(users)


def test_ids_are_any_text(network):
    net = network("a/b {c} %2F\n", clusters=len(ODD_IDS))
    for text in ODD_IDS:
        assert net.put(text, {text: -70})["stations"] == [text]
    net.recluster()
    assert {user: each["stations"] for user, each in net.users(2).items()} == {
        text: [text] for text in ODD_IDS
    }
    for text in ODD_IDS:
        assert net.patch(text, {text: -60})["user"] == text
        assert net.get(text)["signals"] == {text: -60}
    assert net.ok("GET", "/users/a%20b/c")["user"] == "a b/c"
    assert faults(net.call("GET", f"/users/{encoded('x' * 257)}")) == ["{user}"]
    assert faults(net.call("GET", "/users/%FF")) == ["{user}"]


@pytest.mark.parametrize(
    ("unit", "signals"),
    [
        ("db", {"a": 290, "b": -290}),
        ("linear", {"a": 3e-19, "b": 1e-19, "c": 0}),
        ("lte_rsrp_index", {"a": 0, "b": -17}),
        ("nr_rsrp_index", {"a": 126, "b": 0}),
    ],
)
def test_every_unit_is_understood(network, unit, signals):
    net = network(unit=unit)
    answer = net.put("u", signals)
    assert (answer["stations"], answer["warnings"]) == (["a"], [])
    assert "a" in net.recluster()["clusters"][0]["stations"]


def test_a_silent_user_expires_and_a_talking_one_stays(network, service):
    net = network()
    for user, silent_s in {"silent": 1001, "talking": 1001, "pausing": 500}.items():
        net.put(user, {"a": -70})
        age(service, net, user, silent_s)
    net.put("talking", {"a": -70})
    net.configure(user_ttl_s=1000)
    wait_until(lambda: "silent" not in net.users())
    assert net.users().keys() == {"talking", "pausing"}


def test_a_disabled_station_serves_nobody(network):
    net = two_cells(network)
    net.load({"only": {"a1": -70}, "other": {"a1": -60, "b1": -90}})
    net.enable("a1", False)
    users = net.users()
    assert (users["only"]["cluster"], users["only"]["stations"]) == (None, [])
    assert users["other"]["stations"] == ["b1", "b2"]
    assert users["ua"]["stations"] == ["a2"]
    assert net.put("new", {"a1": -40})["cluster"] is None
    assert "a1" in net.ok("GET", "/plan")["idle_stations"]
    net.enable("a1", True)
    assert "a1" in net.get("only")["stations"]


def test_a_station_switched_off_wakes_only_for_a_user_who_hears_nothing_else(network):
    net = network(clusters=2, switch_off=True, algorithm="dph", unit="linear")
    net.load({"u": {"a": 100, "x": 9}, "v": {"b": 100, "x": 10}})
    assert net.recluster()["idle_stations"] == ["x"]
    assert net.put("near", {"x": 100, "a": 1})["stations"] == ["a"]
    assert net.put("alone", {"x": 1})["stations"] == ["x"]
