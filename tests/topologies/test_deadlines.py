"""How long callers wait for a Redis that is down or hung, on a controlled clock."""

import asyncio

import pytest

from tests.support import servers
from tests.support.clock import clocked
from tests.support.network import Network
from tests.support.outages import SIGNALS, every_call, refused

DEADLINE_S = 1.5  # the default
PROMISED_S, RESUMES_S = 2, 10  # in docs/redis.md


def refused_in_time(response):
    assert response.elapsed.total_seconds() < PROMISED_S, response.request
    assert refused(response)["cause"] == "STORE_UNAVAILABLE"


def heard(http):
    """A network with a report just in. Its stations' last-heard times are not written yet."""
    network = Network(http, servers.name_on_shard(0, "heard"))
    network.put("ue-0", SIGNALS["signals"])
    return network


def requests(http, network):
    return [http.build_request(verb, path, json=body) for verb, path, body in every_call(network)]


@pytest.mark.parametrize("topology", [servers.standalone, servers.sentinel, servers.cluster])
def test_every_call_to_a_hung_and_then_dead_redis_is_refused_in_time(topology):
    with topology() as deployment, clocked(deployment.url, deployment.everyone) as http:
        network = heard(http)
        calls = requests(http, network)

        async def overlapping():
            # Later writes queue behind earlier ones, and must not wait for both deadlines.
            sent = (http.send_async(call, at / 20) for at, call in enumerate(3 * calls))
            return await asyncio.gather(*sent)

        for fail in (servers.Server.pause, servers.Server.kill):
            for server in deployment.servers:
                fail(server)
            for response in [*map(http.send, calls), *http.run(overlapping())]:
                refused_in_time(response)
            assert http.get("/healthz").elapsed.total_seconds() == 0


def test_unwritten_last_heard_times_do_not_double_the_wait_for_a_hung_redis():
    with servers.Server() as server, clocked(server.url, [server]) as http:
        network = heard(http)
        times = f"cellweave:{{{network.name}}}:last_heard"
        assert not server.client.exists(times)
        server.pause()
        response = network.call("GET", "/stations")
        refused_in_time(response)
        assert response.elapsed.total_seconds() == pytest.approx(DEADLINE_S)
        server.resume()
        [station] = network.ok("GET", "/stations")["stations"]
        assert station["last_heard_at"] and server.client.exists(times)


def test_a_wait_for_replicas_ends_before_the_deadline():
    with servers.Server() as server, clocked(server.url, [server], wait_replicas=1) as http:
        http.clock.is_stopped = True
        with server.client.monitor() as monitor:
            assert refused(http.get("/readyz"))["cause"] == "NOT_REPLICATED"
            commands = (each["command"] for each in monitor.listen())
            assert next(each for each in commands if each.startswith("WAIT")) == "WAIT 1 1000"


def test_sending_a_script_that_a_new_master_lacks_does_not_extend_the_deadline():
    with (
        servers.replicated() as pair,
        clocked(pair.url, pair.servers, wait_replicas=1, redis_timeout_s=600) as http,
    ):
        master, replica = pair.servers
        http.clock.is_stopped = True
        network = heard(http)
        http.clock.is_stopped = False
        master.call("SCRIPT", "FLUSH")
        replica.pause()
        master.pause()
        # NOSCRIPT comes late, and the WAIT after the script would take another 400 s.
        http.clock.call_later(500, master.resume)
        response = network.call("PUT", "/users/unsafe", json=SIGNALS)
        refused(response)
        assert response.elapsed.total_seconds() == pytest.approx(600)
        assert master.client.hexists(f"cellweave:{{{network.name}}}:users", "unsafe")


def resumes_in_time(http, network):
    """Report until one is acknowledged, as a client would."""
    started = http.clock.time()
    while not (response := network.call("PUT", "/users/ue-0", json=SIGNALS)).is_success:
        refused_in_time(response)
        http.wait(0.1)
        assert http.clock.time() - started < RESUMES_S
    assert http.clock.time() - started < RESUMES_S


def test_service_resumes_in_time_after_a_sentinel_failover():
    with servers.sentinel() as deployment, clocked(deployment.url, deployment.everyone) as http:
        master, _ = deployment.servers
        network = heard(http)
        master.await_replicas(1)
        master.pause()
        servers.await_sentinel_failover(deployment)
        resumes_in_time(http, network)


def test_service_resumes_in_time_after_a_cluster_failover():
    with (
        servers.cluster(replicas=True) as deployment,
        clocked(deployment.url, deployment.servers) as http,
    ):
        master, replica = deployment.servers[::3]
        network = heard(http)
        master.await_replicas(1)
        master.pause()
        servers.await_cluster_failover(deployment, replica)
        resumes_in_time(http, network)
