"""A graceful stop, with work of every kind under way."""

import json
from contextlib import closing
from http.client import HTTPConnection
from select import select

import httpx

from tests.faults.solver import faulty_environment
from tests.support import Service, wait_until
from tests.support.servers import Server

REPORT = {"signals": {"bs": -70.0}}
NET = "/v1/networks/net"


def begin(service, method, path, **headers):
    """A connection that has sent a request's head."""
    connection = HTTPConnection(service.url.removeprefix("http://"), timeout=60)
    connection.request(method, path, headers=headers)
    return closing(connection)


def answer(connection):
    response = connection.getresponse()
    return response.status, json.load(response)


def test_a_stop_finishes_requests_ends_waits_and_hands_leases_on(tmp_path):
    (tmp_path / "bs.hold").touch()
    body = json.dumps(REPORT).encode()
    headers = {"Content-Type": "application/json", "Content-Length": len(body)}

    def solves():
        return len(list(tmp_path.glob("bs.held.*")))

    env = faulty_environment(tmp_path) | {"CELLWEAVE_LEASE_S": 600}
    with (
        Server() as store,
        Service(tmp_path, "--redis-url", store.url, env=env) as first,
        httpx.Client(base_url=first.url, timeout=60) as http,
    ):
        http.put(NET, json={"unit": "dbm", "period_s": None})
        http.put(f"{NET}/users/early", json=REPORT)
        with begin(first, "POST", f"{NET}/recluster") as plan:
            wait_until(solves)
            with (
                Service(tmp_path, "--redis-url", store.url, env=env, command="worker"),
                begin(first, "GET", f"{NET}/changes?after=now&wait=25") as poll,
                begin(first, "PUT", f"{NET}/users/late", **headers) as report,
            ):
                # Connections are accepted and read in order, so those above are under way.
                assert httpx.get(first.url + NET, timeout=60).is_success
                waiting = [each.sock for each in (plan, poll, report)]
                assert select(waiting, [], [], 0)[0] == [] and solves() == 1
                first.process.terminate()
                status, page = answer(poll)
                assert (status, page["changes"]) == (200, [])
                status, refusal = answer(plan)
                assert (status, refusal["cause"]) == (503, "SHUTTING_DOWN")
                report.send(body)
                assert answer(report)[0] == 201
                assert first.process.wait(60) == 0
                wait_until(lambda: solves() == 2, what="the worker to take the network over")
                assert "Traceback" not in first.log
