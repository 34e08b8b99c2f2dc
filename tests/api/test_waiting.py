"""How long a write waits for its plan: the `Prefer` header, and the clients' time-out."""

import httpx
import pytest

from cellweave.client import Client
from tests.support import wait_until
from tests.support.in_process import InProcessService
from tests.support.network import Network, http_client, problem

ASYNC = {"Prefer": "respond-async"}
WRITES = {
    "put": ("PUT", "", {"unit": "dbm", "period_s": None, "max_stations": 1}),
    "patch": ("PATCH", "", {"max_stations": 1}),
    "disable": ("PUT", "/stations", {"stations": [{"id": "a", "enabled": False}]}),
    "remove": ("DELETE", "/stations/a", None),
    "recluster": ("POST", "/recluster", None),
}


@pytest.fixture
def planned(network):
    net = network(algorithm="dph")
    net.put("u", {"a": -60, "b": -70})
    net.recluster()
    return net


@pytest.fixture(scope="module")
def unplanned():
    """A service whose plans never come."""
    with InProcessService(planner=False) as running:
        yield running


@pytest.mark.parametrize("write", WRITES)
def test_respond_async_answers_202_and_the_plan_follows(planned, write):
    method, path, body = WRITES[write]
    response = planned.call(method, path, json=body, headers=ASYNC)
    assert (response.status_code, response.headers["preference-applied"]) == (202, "respond-async")
    assert bool(response.content) == (write != "remove")
    wait_until(lambda: planned.status()["epoch"] == 2, what="the plan")
    assert not planned.status()["change_pending"]


def test_a_write_that_needs_no_plan_or_is_refused_answers_as_usual(planned):
    response = planned.call("PATCH", json={"hysteresis_db": 1}, headers=ASYNC)
    assert response.status_code == 200 and "preference-applied" not in response.headers
    problem(planned.call("PATCH", json={"max_stations": 0}, headers=ASYNC), 422)
    problem(planned.http.post("/v1/networks/absent/recluster", headers=ASYNC), 404)


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["Respond-Async"], 202),
        (["return=minimal", 'x="a,b" , respond-async; y=1'], 202),
        (["respond-async, wait=soon"], 202),
        (['respond-async, wait = "0", wait=100'], 202),
        (["respond-async, wait=100"], 200),
        (['x="a, respond-async, b"'], 200),
        (['x; respond-async, respond-asynchronously, wait=-1, "'], 200),
    ],
)
def test_the_header_is_read_by_its_grammar(planned, lines, status):
    headers = [("Prefer", line) for line in lines]
    assert planned.call("POST", "/recluster", headers=headers).status_code == status


def test_users_have_moved_when_the_wait_ends_without_a_plan(unplanned):
    with http_client(unplanned) as http:
        net = Network(http)
        net.put("u", {"a": -60, "b": -70})
        method, path, body = WRITES["disable"]
        assert net.call(method, path, json=body, headers={"Prefer": "wait=0"}).status_code == 200
        assert net.get("u")["stations"] == ["b"] and net.status()["change_pending"]
        late = net.call("POST", "/recluster", headers={"Prefer": "wait=1"})
        assert problem(late, 503)["detail"] == "no plan came within 1 s"


@pytest.mark.parametrize(
    ("options", "sent"),
    [
        ({}, "wait=125"),
        ({"timeout": 30}, "wait=27"),
        ({"timeout": httpx.Timeout(100, read=60)}, "wait=55"),
        ({"timeout": None}, None),
        ({"headers": ASYNC}, "respond-async"),
    ],
)
def test_a_client_has_the_service_answer_within_its_time_out(service, planned, options, sent):
    seen = []
    hooks = {"request": [lambda request: seen.append(request.headers.get("Prefer"))]}
    with Client(service.url, event_hooks=hooks, **options) as client:
        client.put_network(planned.name, **planned.settings)
        client.patch_network(planned.name, max_stations=1)
        client.put_stations(planned.name, [{"id": "a", "enabled": False}])
        assert client.delete_station(planned.name, "a") is None
        client.recluster(planned.name)
    assert seen == [sent] * 5
