"""Networks, stations, probes and the OpenAPI document."""

from pathlib import Path

from cellweave.server.api.openapi import openapi_text
from tests.support.network import faults, problem


def test_a_network_is_created_listed_changed_and_deleted(http):
    path = "/v1/networks/life-cycle"
    created = http.put(path, json={"unit": "dbm"})
    assert created.status_code == 201
    settings = created.json()
    assert (settings["max_stations"], settings["period_s"], settings["user_ttl_s"]) == (8, 3, 60)
    changed = http.put(path, json=settings | {"hysteresis_db": 5})
    assert (changed.status_code, http.get(path).json()["hysteresis_db"]) == (200, 5)

    def listed():
        return "life-cycle" in [each["id"] for each in http.get("/v1/networks").json()["networks"]]

    assert listed()
    assert http.delete(path).status_code == 204
    assert not listed()
    problem(http.get(path), 404)


def test_a_count_lifts_the_default_cap(network):
    assert network(clusters=4).ok("GET")["max_stations"] is None


def test_the_unit_changes_only_while_there_are_no_users(network):
    net = network()
    net.put("u", {"a": -70})
    assert faults(net.call("PUT", json={"unit": "linear"}), 409) == ["/unit"]
    net.leave("u")
    net.configure(unit="linear")
    assert net.put("u", {"a": 5})["warnings"] == []


def test_stations_change_only_in_what_is_named(network):
    net = network()
    net.put("u", {"heard": -70})
    net.ok("PUT", "/stations", json={"stations": [{"id": 1, "lat": -37.8, "lon": 145}]})
    net.enable("1", False)
    net.ok("PUT", "/stations", json={"stations": [{"id": "heard", "x": 0, "y": 5}]})
    listed = net.ok("GET", "/stations")["stations"]
    assert listed[1].pop("last_heard_at")
    assert listed == [
        {"id": "1", "lat": -37.8, "lon": 145, "enabled": False},
        {"id": "heard", "x": 0, "y": 5, "enabled": True},
    ]


def test_the_probes_answer(http):
    assert http.get("/healthz").status_code == 200
    assert http.get("/readyz").json()["status"] == "ready"


def test_the_committed_openapi_document_is_current():
    committed = Path(__file__).parents[2] / "openapi" / "openapi.json"
    assert committed.read_text() == openapi_text(), "run `make openapi`"


def test_more_stations_than_one_redis_call_takes_are_put_whole(network):
    net = network()
    stations = [{"id": f"s{at:05}", "x": at, "y": 0, "enabled": True} for at in range(9000)]
    net.ok("PUT", "/stations", json={"stations": stations})
    again = net.ok("PUT", "/stations", json={"stations": [{"id": each["id"]} for each in stations]})
    assert again["stations"] == net.ok("GET", "/stations")["stations"] == stations
