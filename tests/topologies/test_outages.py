"""One Redis that is down, hung, full, or has forgotten everything."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import redis

from tests.support import Service, servers, wait_until
from tests.support.clock import clocked
from tests.support.network import Network, problem, random_users
from tests.support.outages import (
    SIGNALS,
    answered,
    await_new_plan,
    await_ready,
    check_counts,
    every_call,
    gauge,
    reads,
    refused,
    serving,
    url_of,
    writes,
)
from tests.support.writer import RecordingWriter


@pytest.fixture(scope="module")
def server():
    # Each write reaches the file before its answer, and none waits for the disk.
    with servers.Server("appendonly yes", "appendfsync no") as running:
        yield running


@pytest.fixture(scope="module")
def http(server):
    with serving(server.url) as client:
        yield client


@pytest.fixture
def network(http):
    made = Network(http, algorithm="dph", clusters=3, period_s=0.3)
    made.load(random_users(12, 40, seed=1))
    made.put("ue-0", SIGNALS["signals"])
    made.recluster()
    yield made
    made.call("DELETE")


def send_all(http, calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda call: http.request(call[0], call[1], json=call[2]), calls))


@pytest.mark.parametrize(("fail", "mend"), [("kill", "start"), ("pause", "resume")])
def test_an_absent_redis_gets_503_and_service_resumes(server, http, network, fail, mend):
    with RecordingWriter(url_of(http), network) as writer:
        writer.progress()
        getattr(server, fail)()
        try:
            for response in send_all(http, every_call(network)):
                assert refused(response)["cause"] == "STORE_UNAVAILABLE"
            assert http.get("/healthz").is_success
        finally:
            getattr(server, mend)()
        writer.progress(10)
        await_ready(http)
        await_new_plan(network)
        writer.check(http)
    answered(writer)
    check_counts(network)


def test_a_full_redis_refuses_writes_whole_and_still_answers_reads(server, http, network):
    doomed = Network(http)
    with RecordingWriter(url_of(http), network) as writer:
        writer.progress()
        server.client.config_set("maxmemory", 1)
        try:
            for response in send_all(http, writes(network)):
                assert "out of memory" in refused(response)["detail"]
            for response in send_all(http, reads(network)):
                assert response.is_success, (response.url, response.text)
            assert (gauge(http, "store_up"), gauge(http, "store_reachable")) == ({(): 0}, {(): 1})
            assert not {"new", "batch-0"} & network.users().keys()
            doomed.ok("DELETE")
        finally:
            server.client.config_set("maxmemory", 0)
        writer.progress(10)
        await_ready(http)
        await_new_plan(network)
        writer.check(http)
    check_counts(network)


def test_flushed_scripts_go_unnoticed(server, http, network):
    with RecordingWriter(url_of(http), network) as writer:
        for _ in range(5):
            server.client.script_flush()
            writer.progress(10)
        await_new_plan(network)
        writer.check(http)
    assert all(call.acknowledged for call in writer.calls)


def test_a_redis_back_empty_gives_404_and_never_the_old_plan(server, http):
    network = Network(http, algorithm="dph")
    network.put("ue-0", {"old": -70})
    network.recluster()
    old = network.call("GET", "/plan")
    server.client.flushall()
    server.kill()
    server.start()

    known = {"If-None-Match": old.headers["etag"]}
    assert problem(network.call("GET", "/plan", headers=known), 404)["cause"] == "NETWORK_NOT_FOUND"
    for response in send_all(http, writes(network)[3:] + reads(network)[1:]):
        assert problem(response, 404)["cause"] == "NETWORK_NOT_FOUND"
    assert http.get("/v1/networks").json()["networks"] == []

    network.configure(unit="linear")
    assert problem(network.call("GET", "/plan"), 404)["cause"] == "PLAN_NOT_FOUND"
    network.put("ue-0", {"new": 5})
    assert network.recluster()["epoch"] == old.json()["epoch"]
    plan = network.ok("GET", "/plan", headers=known)
    assert [cluster["stations"] for cluster in plan["clusters"]] == [["new"]]


def test_a_follower_of_changes_that_redis_lost_is_told_to_start_again():
    with servers.Server() as server, clocked(server.url, [server]) as http:
        network = Network(http)
        network.put("saved", {"a": -70})
        server.client.save()
        network.put("lost", {"a": -70})
        cursor = {"after": network.ok("GET", "/changes")["next"]}
        server.kill()
        server.start()
        problem(network.call("GET", "/changes", params=cursor), 410)
        network.put("later", {"a": -70})
        problem(network.call("GET", "/changes", params=cursor), 410)
        assert network.users().keys() == {"saved", "later"}


def test_an_embedded_server_that_died_is_restarted_with_all_that_it_synced(tmp_path):
    with (
        Service(tmp_path, env={"CELLWEAVE_APPENDFSYNC": "always"}) as service,
        httpx.Client(base_url=service.url, timeout=120) as http,
    ):
        network = Network(http, algorithm="dph", clusters=3, period_s=0.3)
        with RecordingWriter(service.url, network) as writer:
            writer.progress()
            (first,) = service.children("valkey-server")
            first.kill()
            wait_until(lambda: set(service.children("valkey-server")) - {first}, what="a restart")
            writer.progress(10)
            await_new_plan(network)
            writer.check(http)
        with redis.Redis(unix_socket_path=str(tmp_path / "run/valkey.sock")) as embedded:
            assert embedded.config_get("appendfsync") == {"appendfsync": "always"}
