"""PATCH, previews, and settings that outdate the live plan."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.conftest import READ, WRITE
from tests.support import Service
from tests.support.in_process import InProcessService
from tests.support.network import Network, faults, http_client, problem, random_users
from tests.support.waiting import wait_until

USERS = random_users(40, 200, seed=3)


def settings_of(net):
    return {name: value for name, value in net.ok("GET").items() if name != "status"}


def largest(plan):
    return max(len(cluster["stations"]) for cluster in plan["clusters"])


def repeatable(plan):
    return plan | {"created_at": None, "metrics": plan["metrics"] | {"solve_ms": None}}


@pytest.fixture
def planned(network):
    net = network()
    net.load(USERS)
    assert largest(net.recluster()) > 3
    return net


def test_a_patch_changes_only_what_it_names_and_null_is_null(network):
    net = network(hysteresis_db=5, user_ttl_s=900, station_ttl_s=900)
    before, changes = settings_of(net), {"effort": 2, "user_ttl_s": None}
    assert net.ok("PATCH", json=changes)["effort"] == 2
    assert settings_of(net) == before | changes
    net.ok("PATCH", json={})
    net.ok("PATCH", json=net.ok("GET"))
    assert settings_of(net) == before | changes


def test_a_cap_stays_until_it_is_lifted_and_returns_when_the_count_goes(network):
    net = network()
    assert net.ok("PATCH", json={"clusters": 4})["max_stations"] == 8
    assert net.ok("PATCH", json={"max_stations": None})["max_stations"] is None
    assert net.ok("PATCH", json={"effort": 2})["max_stations"] is None
    assert net.ok("PATCH", json={"clusters": None})["max_stations"] == 8


@pytest.mark.parametrize(("method", "path"), [("PATCH", ""), ("POST", "/preview")])
def test_bad_changes_name_their_field_and_change_nothing(http, network, method, path):
    net = network(switch_off=True)
    net.put("u", {"a": -70})
    before = settings_of(net)
    for changes, field, status in [
        ({"max_station": 3}, "/max_station", 422),
        ({"effort": None}, "/effort", 422),
        ({"effort": "2"}, "/effort", 422),
        ({"max_stations": 0}, "/max_stations", 422),
        ({"max_stations": None}, "/max_stations", 422),
        ({"max_users": 5}, "/max_users", 422),
        ({"algorithm": "throughput"}, "/switch_off", 422),
        ({"min_distance_m": 500}, "/max_distance_m", 422),
        ([], "", 422),
        ({"unit": "db"}, "/unit", 409),
    ]:
        assert faults(net.call(method, path, json=changes), status) == [field]
    assert settings_of(net) == before
    absent = http.request(method, f"/v1/networks/absent{path}", json={"unit": "dbm"})
    assert problem(absent, 404)["cause"] == "NETWORK_NOT_FOUND"


def test_concurrent_patches_all_hold(network):
    net = network()
    names = ["effort", "stability", "hysteresis_db", "power_at_1m_db", "path_loss_exponent"]
    with ThreadPoolExecutor(len(names)) as pool:
        for value in range(2, 10):
            list(pool.map(lambda body: net.ok("PATCH", json=body), [{n: value} for n in names]))
            stored = net.ok("GET")
            assert [stored[name] for name in names] == [value] * len(names)


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_a_lower_cap_is_in_force_on_return_even_with_no_period(planned, method):
    planned.ok("PATCH", json={"max_change_share": 0.01})
    body = planned.settings | {"max_change_share": 0.01} if method == "PUT" else {}
    status = planned.ok(method, json=body | {"max_stations": 3})["status"]
    assert (status["epoch"], status["change_pending"]) == (2, False)
    assert largest(planned.ok("GET", "/plan")) <= 3
    assert max(len(each["stations"]) for each in planned.users().values()) <= 3


@pytest.mark.parametrize(
    "changes", [{}, {"max_stations": 3}, {"algorithm": "throughput"}, {"assignment": "stable"}]
)
def test_a_preview_changes_nothing_and_is_the_plan_that_follows(planned, changes):
    planned.ok("PATCH", json={"max_change_share": 0.05})
    planned.load(random_users(40, 100, seed=4))
    cursor = planned.ok("GET", "/changes", params={"after": "now"})["next"]
    before = settings_of(planned), planned.ok("GET", "/plan"), planned.users()

    preview = planned.ok("POST", "/preview", json=changes)
    assert (settings_of(planned), planned.ok("GET", "/plan"), planned.users()) == before
    assert planned.ok("GET", "/changes", params={"after": cursor})["changes"] == []

    planned.ok("PATCH", json=changes)
    plan = planned.ok("GET", "/plan") if changes else planned.recluster()
    assert repeatable(preview) == repeatable(plan)
    after = planned.users()
    changed = sum(each["stations"] != after[user]["stations"] for user, each in before[2].items())
    assert preview["metrics"]["changed_user_share"] == pytest.approx(changed / len(after))


def test_an_empty_network_has_an_empty_preview(network):
    assert network().ok("POST", "/preview", json={})["clusters"] == []


def test_a_preview_needs_a_write_token(guarded):
    with http_client(guarded, headers={"Authorization": f"Bearer {WRITE}"}) as http:
        net = Network(http)
        refused = net.call("POST", "/preview", json={}, headers={"Authorization": f"Bearer {READ}"})
        assert problem(refused, 403)["cause"] == "TOKEN_READ_ONLY"
        net.ok("DELETE")


def test_a_preview_runs_outside_the_api_and_ends_when_its_caller_leaves(tmp_path):
    with Service(tmp_path, "--no-planner") as service, http_client(service) as http:
        net = Network(http)
        net.load(random_users(400, 2000, seed=1))
        net.ok("POST", "/preview", json={"algorithm": "dph"})
        (api,) = service.children("api")
        (solver,) = api.children()
        if hasattr(api, "memory_maps"):
            assert any("llvmlite" in each.path for each in solver.memory_maps())
            assert not any("llvmlite" in each.path for each in api.memory_maps())

        body, idle_s = '{"effort": 1000}', solver.cpu_times().user
        head = f"POST {net.path}/preview HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
        with socket.create_connection((http.base_url.host, http.base_url.port)) as caller:
            caller.sendall(f"{head}\r\n\r\n{body}".encode())
            wait_until(lambda: solver.cpu_times().user > idle_s + 0.1, 100, what="the solve")
            assert not net.status()["planning"]
        wait_until(lambda: not solver.is_running(), 60, what="the solver to be killed")


def test_settings_that_cost_too_much_are_a_422_and_stay_pending():
    with InProcessService(max_solve_s=0.005) as service, http_client(service) as http:
        net, costly = Network(http, algorithm="dph"), {"algorithm": "dph-matching"}
        net.load(random_users(40, 600, seed=3))
        net.recluster()
        previewed = net.call("POST", "/preview", json=costly)
        status = net.ok("PATCH", json=costly)["status"]
        assert status["change_pending"] and "CELLWEAVE_MAX_SOLVE_S" in status["last_error"]
        for refused in (previewed, net.call("POST", "/recluster")):
            assert (faults(refused), refused.json()["cause"]) == (["/algorithm"], "TOO_COSTLY")
            assert "Retry-After" not in refused.headers
        status = net.ok("PATCH", json={"algorithm": "dph"})["status"]
        assert (status["change_pending"], status["last_error"]) == (False, None)
        assert net.recluster()["algorithm"] == "dph"
