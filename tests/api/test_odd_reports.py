"""Late, repeated and odd reports, as real networks send them."""

import random
import time
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.api.ageing import age
from tests.support import wait_until
from tests.support.network import faults, problem

NEAR_A, NEAR_B = {"a": -70}, {"b": -70}
INDIA = timezone(timedelta(hours=5, minutes=30))
TIME_FORMATS = {
    "seconds": lambda seconds: seconds,
    "milliseconds": lambda seconds: round(seconds * 1000),
    "digits": lambda seconds: str(round(seconds * 1000)),
    "utc": lambda seconds: datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z"),
    "offset": lambda seconds: datetime.fromtimestamp(seconds, INDIA).isoformat(),
}
THEN = 1_700_000_000
RULES = pytest.mark.parametrize("rule", ["best", "stable"])


def two_cells(network, **settings):
    """Two clusters, {a1, a2} and {b1, b2}, each held together by a user."""
    net = network(**{"clusters": 2, "algorithm": "dph"} | settings)
    net.load({"ua": {"a1": -50, "a2": -50}, "ub": {"b1": -50, "b2": -50}})
    net.recluster()
    return net


@pytest.mark.parametrize("form", TIME_FORMATS)
def test_a_write_a_millisecond_late_changes_nothing_in_any_format(network, form):
    net, stamp = network(), TIME_FORMATS[form]
    net.put("u", NEAR_A, measured_at=THEN)
    before, late = net.get("u"), stamp(THEN - 0.001)
    answers = [
        net.put("u", NEAR_B, measured_at=late),
        net.patch("u", {"b": -40}, measured_at=late),
        *net.batch([{"user": "u", "signals": NEAR_B, "measured_at": late}]),
        *net.batch([{"user": "u", "leave": True, "measured_at": late}]),
    ]
    for answer in answers:
        assert (answer["applied"], answer["changed"], answer["stations"]) == (False, False, ["a"])
    net.leave("u", measured_at=late)
    assert net.get("u") == before

    assert net.put("u", NEAR_B, measured_at=stamp(THEN + 0.001))["applied"]
    assert net.get("u")["measured_at"] == "2023-11-14T22:13:20.001Z"
    net.leave("u", measured_at=stamp(THEN + 0.002))
    assert net.users() == {}


def test_a_write_without_a_time_always_applies(network):
    net = network()
    net.put("u", NEAR_A, measured_at=time.time() + 50)
    assert net.put("u", NEAR_B)["stations"] == ["b"]
    assert not net.put("u", NEAR_A, measured_at=time.time() - 1)["applied"]


def test_a_delayed_departure_does_not_remove_a_user_who_reported_since(network):
    net = network()
    net.put("u", NEAR_A, measured_at=THEN)
    net.put("u", NEAR_B, measured_at=THEN + 2)
    net.leave("u", measured_at=THEN + 1)
    assert net.get("u")["signals"] == NEAR_B


@pytest.mark.parametrize("joined", [True, False], ids=["after-joining", "before-the-join"])
def test_a_delayed_report_does_not_bring_back_a_user_who_left(network, joined):
    net = network(algorithm="dph")
    if joined:
        net.put("u", NEAR_A, measured_at=THEN)
    net.leave("u", measured_at=THEN + 2)
    net.leave("u", measured_at=THEN)
    net.recluster()
    late = net.put("u", NEAR_B, measured_at=THEN + 1)
    assert (late["applied"], late["cluster"]) == (False, None)
    assert problem(net.call("GET", "/users/u"), 404)["cause"] == "USER_NOT_FOUND"
    assert net.call("PUT", "/users/u", json={"signals": NEAR_B}).status_code == 201


@RULES
def test_the_same_report_or_departure_twice_is_the_same_as_once(network, rule):
    once, twice = two_cells(network, assignment=rule), two_cells(network, assignment=rule)
    writes = [
        {"user": "u", "signals": {"a1": -70, "b1": -71}, "measured_at": THEN},
        {"user": "v", "signals": {"b2": -60}, "measured_at": THEN},
        {"user": "u", "signals": {"a1": -80, "b1": -71}, "measured_at": THEN + 1},
        {"user": "v", "leave": True, "measured_at": THEN + 1},
    ]
    for write in writes:
        once.batch([write])
        twice.batch([write])
        [again] = twice.batch([write])
        assert (again["changed"], again["displaced"]) == (False, [])
        assert twice.users() == once.users()
    assert twice.get("u") == once.get("u")


@pytest.mark.parametrize("algorithm", ["dph", "refined"])
def test_a_still_user_between_two_clusters_stays_put_across_plans(network, algorithm):
    def clusters_visited(hysteresis_db):
        net = two_cells(network, algorithm=algorithm, hysteresis_db=hysteresis_db)
        rng, visited = random.Random(1), set()
        for step in range(24):
            noisy = {station: -80 + rng.uniform(-0.9, 0.9) for station in ("a1", "b1")}
            visited.add(net.put("still", noisy)["cluster"])
            if step % 3 == 0:
                net.recluster()
                visited.add(net.get("still")["cluster"])
        return len(visited)

    assert (clusters_visited(2), clusters_visited(0)) == (1, 2)


def test_a_user_who_returns_under_a_new_id_is_counted_once_the_old_one_expires(network, service):
    net = network(algorithm="dph")
    net.put("old", NEAR_A, measured_at=THEN)
    age(service, net, "old", 1001)
    net.put("new", NEAR_A)
    net.configure(user_ttl_s=1000)
    wait_until(lambda: "old" not in net.users())
    assert not net.put("old", NEAR_A, measured_at=THEN - 1)["applied"]
    plan = net.recluster()
    assert plan["metrics"]["users"] == plan["clusters"][0]["user_count"] == 1


@pytest.mark.parametrize("reading", [-179, 40, 255])
def test_one_impossible_reading_is_dropped_and_named(network, reading):
    net = network()
    answer = net.put("u", {"a": -70, "odd": reading, "b": -90})
    [warning] = answer["warnings"]
    assert '"odd"' in warning and str(reading) in warning
    assert answer["stations"] == ["a"]
    assert net.get("u")["signals"] == {"a": -70, "b": -90}


@pytest.mark.parametrize("form", TIME_FORMATS)
def test_a_far_future_time_is_refused_and_does_not_block_the_next(network, form):
    net, future = network(), TIME_FORMATS[form](time.time() + 86_400)
    refused = net.call("PUT", "/users/u", json={"signals": NEAR_A, "measured_at": future})
    assert faults(refused) == ["/measured_at"]
    assert faults(net.call("DELETE", "/users/u", params={"measured_at": future})) == ["measured_at"]
    answer = net.put("u", NEAR_B, measured_at=time.time())
    assert (answer["applied"], answer["stations"]) == (True, ["b"])


@RULES
def test_a_serving_cell_alone_or_a_flickering_neighbour_is_always_served(network, rule):
    net = two_cells(network, assignment=rule)
    for step, neighbour in enumerate([None, "b1", None, "unknown", None, "b1", "a2", None]):
        signals = {"a1": -70} | ({neighbour: -85} if neighbour else {})
        assert "a1" in net.put("u", signals)["stations"]
        if step % 3 == 2:
            net.recluster()
            assert "a1" in net.get("u")["stations"]


ODD_NETWORKS = {
    "disconnected parts": ({"clusters": 1}, []),
    "a station nobody hears": ({"clusters": 3}, ["unheard"]),
    "more clusters than stations": ({"clusters": 50}, []),
}


@pytest.mark.parametrize("algorithm", ["dph", "refined"])
@pytest.mark.parametrize("oddity", ODD_NETWORKS)
def test_an_odd_network_gets_a_valid_plan_with_a_warning(network, oddity, algorithm):
    settings, unheard = ODD_NETWORKS[oddity]
    net = network(algorithm=algorithm, **settings)
    users = {part: {f"{part}1": -60, f"{part}2": -65} for part in "abc"}
    net.load(users)
    net.ok("PUT", "/stations", json={"stations": [{"id": station} for station in unheard]})
    plan = net.recluster()
    assert plan["warnings"]
    assert set(unheard) <= set(plan["idle_stations"])
    planned = [station for cluster in plan["clusters"] for station in cluster["stations"]]
    heard = [station for signals in users.values() for station in signals]
    assert sorted(planned + plan["idle_stations"]) == sorted(heard + unheard)
    assert all(users[user].keys() & set(each["stations"]) for user, each in net.users().items())
