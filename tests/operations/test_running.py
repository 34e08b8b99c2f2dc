"""Metrics, logs, probes and declared networks, on one service with two API processes."""

import json
import os
from urllib.parse import quote

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import Service, wait_until
from tests.support.servers import Access, Server

ODD = 'a"b\\c\n{"level": "FORGED"}'
USER_ROUTE = "/v1/networks/{network}/users/{user}"
REPORT = {"signals": {"bs-1": -70.0}}
SECRET = "hunter2"
NETWORKS = """
networks:
  city:
    unit: dbm
    period_s: 3600
    stations:
      - {id: bs-1, x: 0, y: 0}
      - {id: bs-2, x: 90, y: 0, enabled: false}
"""


@pytest.fixture(scope="module")
def store():
    with Server(access=Access(password=SECRET)) as server:
        yield server


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("operations")
    (found / "networks.yaml").write_text(NETWORKS)
    return found


@pytest.fixture(scope="module")
def running(store, folder):
    env = {
        "CELLWEAVE_REDIS_URL": store.url,
        "CELLWEAVE_HEARTBEAT_FILE": folder / "beat",
    }
    flags = "--workers", 2, "--access-log", "--networks", folder / "networks.yaml"
    with Service(folder, *flags, env=env) as service:
        yield service


@pytest.fixture
def http(running):
    # A new connection each time, so that both processes get requests.
    limits = httpx.Limits(max_keepalive_connections=0)
    with httpx.Client(base_url=running.url, timeout=150, limits=limits) as client:
        yield client


def scrape(http):
    families = text_string_to_metric_families(http.get("/metrics").raise_for_status().text)
    return [sample for family in families for sample in family.samples]


def values(samples, name, **labels):
    return [
        sample.value
        for sample in samples
        if sample.name == f"cellweave_{name}" and labels.items() <= sample.labels.items()
    ]


def logged(service, request_id):
    entries = [json.loads(line) for line in service.log.splitlines() if line.startswith("{")]
    assert all(entry["level"] != "FORGED" for entry in entries)
    return [entry for entry in entries if entry.get("request_id") == request_id]


def stations(http):
    return http.get("/v1/networks/city/stations").json().get("stations")


def test_a_declared_network_is_there_from_the_start(http):
    assert [station["enabled"] for station in stations(http)] == [True, False]


def test_counts_add_up_over_processes_and_outlast_them(running, http):
    def counts():
        found = scrape(http)
        put = {"method": "PUT", "route": USER_ROUTE}
        return [
            *(
                sum(values(found, "reports_total", outcome=o))
                for o in ("applied", "late", "refused")
            ),
            sum(values(found, "http_requests_total", status="201", **put)),
            sum(values(found, "http_request_duration_seconds_bucket", le="+Inf", **put)),
        ]

    # While one process is suspended, the other must answer.
    for number, suspended in enumerate(running.children("api")):
        suspended.suspend()
        try:
            assert http.put(f"/v1/networks/city/users/ue-{number}", json=REPORT).status_code == 201
        finally:
            suspended.resume()
    items = [{"user": "ue", "measured_at": at, **REPORT} for at in (1_700_000_009, 1_700_000_000)]
    http.post("/v1/networks/city/reports", json={"reports": [*items, {"user": "bad"}]})
    wait_until(lambda: counts() == [3, 1, 1, 2, 2])

    for process in running.children("api"):
        process.kill()
    wait_until(lambda: "ended; starting it again" in running.log)
    assert counts() == [3, 1, 1, 2, 2]
    http.put("/v1/networks/city/users/ue-2", json=REPORT)
    wait_until(lambda: counts() == [4, 1, 1, 3, 3])


def test_labels_hold_nothing_from_a_request(http):
    http.get("/stray/path")
    http.get("/v1/networks/stray/users/stray")
    http.request("PROPFIND", "/healthz")
    found = scrape(http)
    assert not any(word in str(found) for word in ("stray", "PROPFIND"))
    assert values(found, "http_requests_total", route="unmatched", status="404")
    assert values(found, "http_requests_total", route="/healthz", method="other")


def test_gauges_show_the_plan_of_a_network_of_any_name(http):
    path = f"/v1/networks/{quote(ODD, safe='')}"
    http.put(path, json={"unit": "dbm", "period_s": None})
    for user, signals in enumerate([{"a": -60, "b": -90}, {"a": -90, "b": -60}]):
        http.put(f"{path}/users/{user}", json={"signals": signals})
    assert not values(scrape(http), "plan_age_seconds", network=ODD)
    plan = http.post(f"{path}/recluster").raise_for_status().json()
    found, metrics = scrape(http), plan["metrics"]

    expected = {
        name: metrics[name] for name in metrics.keys() - {"dph_mean_rate", "dph_edge_sinr_db"}
    }
    expected["solve_seconds"] = expected.pop("solve_ms") / 1000
    for name, value in (expected | {"plan_epoch": plan["epoch"], "plan_failing": 0}).items():
        assert values(found, name, network=ODD) == [value], name
    assert 0 <= values(found, "plan_age_seconds", network=ODD)[0] < 60
    assert values(found, "plan_period_seconds") == [3600]
    assert values(found, "store_up") == values(found, "planner_up") == [1]
    http.delete(path)
    assert not values(scrape(http), "users", network=ODD)


def test_a_request_id_is_kept_if_sane_and_made_if_not(running, http):
    def answered(*given):
        return http.get("/healthz", headers=[("X-Request-ID", each) for each in given]).headers[
            "x-request-id"
        ]

    assert answered("trace-1") == "trace-1"
    made = {answered(), answered(), answered('a "b"'), answered("x" * 200)}
    assert len(made) == 4 and not made & {'a "b"', "x" * 200}
    [entry] = wait_until(lambda: logged(running, "trace-1"))
    assert (entry["method"], entry["route"], entry["status"]) == ("GET", "/healthz", 200)


def test_the_planner_yields_to_the_api(running):
    [planner], [api, _] = running.children("planner"), running.children("api")
    assert planner.nice() == min(api.nice() + 10, 19)


def test_a_declared_network_that_is_deleted_comes_back(http):
    assert http.delete("/v1/networks/city").status_code == 204
    assert len(wait_until(lambda: stations(http))) == 2


def test_an_outage_is_shown_and_an_empty_redis_gets_its_networks_back(running, http, store, folder):
    assert http.get("/ric/v1/health/ready").json()["status"] == "ready"
    store.kill()
    try:
        found = scrape(http)
        assert values(found, "store_up") == values(found, "store_reachable") == [0]
        assert values(found, "http_requests_total")
        assert http.get("/ric/v1/health/alive").status_code == 200
        assert http.get("/ric/v1/health/ready", headers={"X-Request-ID": "t2"}).status_code == 503
        [entry] = wait_until(lambda: logged(running, "t2"))
        assert entry["level"] == "ERROR" and "STORE_UNAVAILABLE" in entry["problem"]
        os.utime(folder / "beat", (0, 0))
        wait_until(lambda: (folder / "beat").stat().st_mtime)
    finally:
        store.start()
    assert len(wait_until(lambda: stations(http))) == 2
    assert SECRET not in running.log
