"""Removing stations, `station_ttl_s`, `known_stations_only` and last-heard times, over HTTP."""

import time
from datetime import datetime

import pytest

from tests.support.network import problem
from tests.support.waiting import wait_until


def stations(net):
    return {each["id"]: each for each in net.ok("GET", "/stations")["stations"]}


@pytest.mark.parametrize("algorithm", ["refined", "throughput"])
@pytest.mark.parametrize("path", ["du/1/é", "du%2F1%2F%C3%A9"])
def test_a_removed_station_serves_nobody_until_a_report_names_it(network, path, algorithm):
    net, gone = network(algorithm=algorithm), "du/1/é"
    net.load({"both": {gone: -60, "b": -62}, "only": {gone: -60}, "other": {"b": -60}})
    net.recluster()
    cursor = net.ok("GET", "/changes", params={"after": "now"})["next"]
    for _ in range(2):
        assert net.call("DELETE", f"/stations/{path}").status_code == 204
    assert net.status()["epoch"] == 2
    assert (net.get("both")["stations"], net.get("only")["stations"]) == (["b"], [])
    first = net.ok("GET", "/changes", params={"after": cursor})["changes"][0]
    assert (first["type"], first["station"]) == ("disabled", gone)
    assert net.ok("GET", "/explain/user", params={"id": "only"})["reason"] == "unserved"
    assert net.ok("GET", "/map")["stations"]

    assert net.patch("both", {"b": -61})["warnings"] == []
    assert list(stations(net)) == ["b"]
    assert net.put("only", {gone: -60})["stations"] == [gone]


def test_a_network_may_lose_its_last_station(network):
    net = network()
    net.put("u", {"a": -60})
    net.ok("DELETE", "/stations/a")
    assert net.recluster()["metrics"]["unserved_users"] == 1


def test_removing_a_station_needs_a_network(http):
    response = http.delete("/v1/networks/none/stations/a")
    assert problem(response, 404)["cause"] == "NETWORK_NOT_FOUND"


def test_unknown_stations_are_dropped_and_named_on_every_route(network):
    net = network(known_stations_only=True)
    net.enable("a", True)
    signals = {"a": -80, "x": -60}
    oran = {
        "ue-id": "u",
        "nrCellIdentity": "a",
        "servingCellRfReport": {"rsrp": -80},
        "neighbourCellList": [{"nbCellIdentity": "x", "nbCellRfReport": {"rsrp": -60}}],
    }
    ts = {
        "UEID": "u",
        "ServingCellID": "a",
        "ServingCellRF": [-80, -11, 20],
        "NeighborCellRF": [{"CID": "x", "CellRF": [-60, -13, 8]}],
    }
    answers = [
        net.put("u", signals),
        net.patch("u", {"x": -60}),
        *net.load({"u": signals}),
        *net.ok("POST", "/reports/oran", json={"ueMeasReport": {"ueMeasReportList": [oran]}})[
            "results"
        ],
        *net.ok("POST", "/reports/ric-app-ts", json=ts)["results"],
    ]
    warning = 'dropped "x": the station is not registered, and known_stations_only is set'
    assert [(each["stations"], each["warnings"]) for each in answers] == [(["a"], [warning])] * 5
    refused = net.call("PUT", "/users/v", json={"signals": {"x": -60}})
    assert warning in problem(refused, 422)["detail"]
    assert list(stations(net)) == ["a"]


def test_the_planner_applies_the_ttl_without_a_period(network):
    net = network(station_ttl_s=0.2)
    net.put("u", {"a": -70, "ghost": -90})
    net.put("u", {"a": -70})
    wait_until(lambda: list(stations(net)) == ["a"])


def test_only_an_applied_report_moves_the_last_heard_time(network):
    net = network()
    net.enable("quiet", True)
    net.put("u", {"a": -70, "b": -70})
    first = stations(net)
    heard_at = datetime.fromisoformat(first["a"]["last_heard_at"]).timestamp()
    wait_until(lambda: time.time() > heard_at + 0.002)  # Times are given to the millisecond.
    net.patch("u", {"a": -71})
    assert not net.put("u", {"b": -70, "quiet": -70}, measured_at=1)["applied"]
    second = stations(net)
    assert second["a"]["last_heard_at"] > first["a"]["last_heard_at"]
    assert second["b"] == first["b"] and "last_heard_at" not in second["quiet"]
    listing = {"stations": list(second.values())}
    assert net.ok("PUT", "/stations", json=listing) == listing
