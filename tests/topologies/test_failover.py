"""Masters that change under load, and writes that wait for replicas."""

import time

import pytest
from redis.crc import key_slot

from tests.support import servers, wait_until
from tests.support.clock import clocked
from tests.support.network import Network, random_users
from tests.support.outages import (
    answered,
    await_new_plan,
    await_ready,
    check_counts,
    refused,
    serving,
    url_of,
)
from tests.support.servers import node_id
from tests.support.writer import RecordingWriter


def planned(http, name=None):
    await_ready(http)
    network = Network(http, name, algorithm="dph", clusters=3, period_s=0.3)
    network.load(random_users(12, 40, seed=1))
    network.recluster()
    return network


def carries_on(http, network, writer):
    writer.progress(10)
    await_ready(http)
    await_new_plan(network)
    writer.check(http)
    answered(writer)
    check_counts(network)


@pytest.mark.parametrize("fail", ["kill", "pause"])
def test_service_follows_a_sentinel_failover(fail):
    with servers.sentinel(sentinels=3) as deployment, serving(deployment.url) as http:
        master, _ = deployment.servers
        network = planned(http)
        with RecordingWriter(url_of(http), network) as writer:
            writer.progress()
            master.await_replicas(1)
            getattr(master, fail)()
            servers.await_sentinel_failover(deployment)
            writer.progress(10)
        answered(writer)
        deployment.sentinels[0].pause()  # One silent sentinel is no outage.
        # Nothing waited for the replica, so the first writer's last reports were not promised.
        with RecordingWriter(url_of(http), network) as writer:
            carries_on(http, network, writer)
        assert all(call.acknowledged for call in writer.calls)
        assert random_users(12, 40, seed=1).keys() <= network.users().keys()


def test_no_confirmed_write_is_lost_when_a_live_master_is_replaced():
    with (
        servers.sentinel() as deployment,
        serving(deployment.url, CELLWEAVE_WAIT_REPLICAS=1) as http,
    ):
        master, replica = deployment.servers
        network = planned(http)
        with RecordingWriter(url_of(http), network) as writer:
            writer.progress()
            servers.replace_live_master(deployment)
            refused(network.call("PUT", "/users/lone", json={"signals": {"a": -70}}))
            servers.demote(master, replica)
            carries_on(http, network, writer)


def test_a_replaced_master_is_left_while_it_still_takes_writes():
    with servers.sentinel() as deployment, clocked(deployment.url, deployment.everyone) as http:
        master, replica = deployment.servers
        network = Network(http, "moving")
        master.await_replicas(1)
        servers.replace_live_master(deployment)
        http.wait(1)
        network.put("moved", {"a": -70})
        assert replica.client.hexists("cellweave:{moving}:users", "moved")
        assert master.is_master()


def test_a_write_that_no_replica_has_is_refused_also_when_sent_again():
    with (
        servers.replicated() as pair,
        clocked(pair.url, pair.servers, wait_replicas=1, redis_timeout_s=60) as patient,
        clocked(pair.url, pair.servers, wait_replicas=1, redis_timeout_s=0.03) as http,
    ):
        patient.clock.is_stopped = http.clock.is_stopped = True  # WAIT runs on Redis's clock.
        master, replica = pair.servers
        network, doomed = Network(patient), Network(patient)
        network.put("safe", {"a": -70})
        late = {"signals": {"a": -70}, "measured_at": time.time() - 30}
        replica.pause()
        network.http = doomed.http = http
        for call in [
            lambda: network.call("PUT", "/users/unsafe", json={"signals": {"a": -70}}),
            # This one writes nothing, and its socket is new.
            lambda: network.call("PUT", "/users/unsafe", json=late),
            lambda: network.call("PUT", "/stations", json={"stations": [{"id": "b"}]}),
            lambda: network.call("PUT", json=network.settings),
            lambda: doomed.call("DELETE"),
            lambda: http.get("/readyz"),
        ]:
            master.client.client_kill_filter(_type="normal")
            assert refused(call())["cause"] == "NOT_REPLICATED"
        assert network.get("safe")["signals"] == {"a": -70}
        replica.resume()
        network.http = patient
        assert network.put("unsafe", {"a": -71})["applied"]
        assert not [key for key in pair.stored_keys() if "barrier" in key or "probe" in key]


def test_a_cluster_failover_loses_no_confirmed_write():
    with (
        servers.cluster(replicas=True) as deployment,
        serving(deployment.url, CELLWEAVE_WAIT_REPLICAS=1) as http,
    ):
        master, replica = deployment.servers[::3]
        network = planned(http, servers.name_on_shard(0, "failing"))
        with RecordingWriter(url_of(http), network) as writer:
            writer.progress()
            master.pause()
            servers.await_cluster_failover(deployment, replica)
            master.resume()  # It comes back as the replica that writes wait for.
            carries_on(http, network, writer)


def await_redirection(server):
    """Wait until a command has met the server's slot in its present state of migration."""
    server.client.config_resetstat()
    redirections = {"errorstat_ASK", "errorstat_TRYAGAIN"}
    wait_until(lambda: redirections & server.client.info("errorstats").keys(), what="a redirection")


def test_a_slot_migrates_under_load_and_readiness_covers_every_shard():
    with servers.cluster() as deployment, serving(deployment.url) as http:
        source, target, _ = deployment.servers
        network = planned(http, servers.name_on_shard(0, "moving"))
        slot = key_slot(network.name.encode())
        with RecordingWriter(url_of(http), network) as writer:
            writer.progress()
            target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", node_id(source))
            source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", node_id(target))
            while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 3):
                source.call("MIGRATE", servers.HOST, target.port, "", 0, 5000, "KEYS", *keys)
                await_redirection(source)
            for server in (target, source):
                server.call("CLUSTER", "SETSLOT", slot, "NODE", node_id(target))
            carries_on(http, network, writer)
        assert target.call("CLUSTER", "COUNTKEYSINSLOT", slot)

        for server in deployment.servers:
            server.client.config_set("maxmemory", 1)
            refused(http.get("/readyz"))
            server.client.config_set("maxmemory", 0)
            assert http.get("/readyz").is_success
        source.kill()
        refused(http.get("/readyz"))
        assert network.put("elsewhere", {"bs-1": -70})["applied"]
