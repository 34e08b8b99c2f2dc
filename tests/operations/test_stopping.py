"""A graceful stop, with work of every kind under way."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.faults.solver import faulty_environment
from tests.support import Service, wait_until
from tests.support.servers import Server

REPORT = {"signals": {"bs": -70.0}}
NET = "/v1/networks/net"


def test_a_stop_finishes_requests_ends_waits_and_hands_leases_on(tmp_path):
    (tmp_path / "bs.hold").touch()
    finish = threading.Event()

    def slow_body():
        yield b" "
        finish.wait(30)
        yield json.dumps(REPORT).encode()

    def solves():
        return len(list(tmp_path.glob("bs.held.*")))

    env = faulty_environment(tmp_path) | {"CELLWEAVE_LEASE_S": 600}
    with (
        Server() as store,
        Service(tmp_path, "--redis-url", store.url, env=env) as first,
        httpx.Client(base_url=first.url, timeout=30) as http,
        ThreadPoolExecutor() as pool,
    ):
        http.put(NET, json={"unit": "dbm", "period_s": None})
        http.put(f"{NET}/users/early", json=REPORT)
        cursor = {"after": "now", "wait": 25}
        poll = pool.submit(http.get, f"{NET}/changes", params=cursor)
        plan = pool.submit(http.post, f"{NET}/recluster")
        headers = {"Content-Type": "application/json"}
        report = pool.submit(http.put, f"{NET}/users/late", content=slow_body(), headers=headers)
        wait_until(solves)

        with Service(tmp_path, "--redis-url", store.url, env=env, command="worker"):
            assert not any(call.done() for call in (poll, plan, report)) and solves() == 1
            first.process.terminate()
            assert poll.result().json()["changes"] == []
            assert (plan.result().status_code, plan.result().json()["cause"]) == (
                503,
                "SHUTTING_DOWN",
            )
            finish.set()
            assert report.result().status_code == 201
            assert first.process.wait(30) == 0
            wait_until(lambda: solves() == 2, what="the worker to take the network over")
            assert "Traceback" not in first.log
