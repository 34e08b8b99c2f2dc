"""A Redis that answers but refuses. Each version words its refusals to a script differently."""

import re
from importlib.resources import files
from pathlib import Path

import pytest
from redis.crc import key_slot
from redis.exceptions import ClusterDownError, ResponseError

from cellweave.server.store.client.replies import unwrapped
from tests.support import servers, wait_until
from tests.support.clock import clocked
from tests.support.in_process import invoke
from tests.support.network import Network, problem, random_users
from tests.support.outages import OUTAGE_S, gauge, refused, serving_in_process
from tests.support.proxy import LossyProxy
from tests.support.rig import Rig
from tests.support.servers import node_id

MANUAL = Path(__file__).parents[2] / "docs" / "redis.md"
DATA_ACL, SENTINEL_ACL = (
    each.split() for each in re.findall(r"^ACL SETUSER [^`]*", MANUAL.read_text(), re.MULTILINE)
)


@pytest.mark.anyio
@pytest.mark.parametrize("stale_reads", ["yes", "no"])
@pytest.mark.parametrize("first_call", ["report", "feed"])
async def test_a_master_demoted_behind_one_name_is_left(stale_reads, first_call, closed_port):
    with servers.replicated() as pair, LossyProxy(pair.servers[0].port) as name:
        old, new = pair.servers
        rig = Rig(redis_url=name.url)
        await rig.configure()
        await rig.put("before", {"a": -70})
        old.await_replicas(1)
        new.call("REPLICAOF", "NO", "ONE")
        old.call("CONFIG", "SET", "replica-serve-stale-data", stale_reads)
        old.call("REPLICAOF", servers.HOST, closed_port)
        name.point_at(new.port)
        if first_call == "report":
            await rig.put("after", {"a": -70})
            assert new.client.hexists(rig.keys.users, "after")
        else:
            new.client.sadd(rig.keys.live_moved, "before")
            await rig.service.feed.changes(rig.name, None, 0)
            assert not new.client.exists(rig.keys.live_moved)
        await rig.close()


def test_a_cluster_that_goes_down_under_a_script_is_recognised():
    # Redis 6.2's words. No test can time a real cluster's fall to the middle of a script.
    text = (
        "Error running script (call to f_0): @user_script:1: @user_script: 1: "
        "Lua script attempted to execute a command while the cluster is down"
    )
    assert isinstance(unwrapped(ResponseError(text)), ClusterDownError)


def test_a_master_short_of_replicas_says_so_and_can_be_read():
    with servers.Server() as server, clocked(server.url, [server]) as http:
        network = Network(http, "short")
        network.put("ue", {"a": -70})
        server.client.sadd("cellweave:{short}:live_moved", "ue")  # as a planner's death leaves it
        server.client.hdel("cellweave:{short}:meta", "key_stamp")  # as the first release does
        server.client.config_set("min-replicas-to-write", 1)
        write = network.call("PUT", "/users/ue", json={"signals": {"a": -71}})
        assert "min-replicas-to-write" in refused(write)["detail"]
        for path in ("", "/stations", "/users", "/users/ue", "/history"):
            network.ok("GET", path)
        page = network.ok("GET", "/changes")
        assert [change["type"] for change in page["changes"]] == ["reported"]
        server.client.config_set("min-replicas-to-write", 0)
        page = network.ok("GET", "/changes", params={"after": page["next"]})
        assert [change["type"] for change in page["changes"]] == ["moved"]


def test_the_least_acl_has_exactly_the_commands_that_the_store_sends():
    sources = [
        each for each in Path(str(files("cellweave.server.store"))).rglob("*") if each.is_file()
    ]
    text = "".join(
        each.read_text()
        for each in sources
        if each.suffix in (".py", ".lua") and each.stem not in ("embedded", "replies")
    )
    with servers.Server() as server:
        commands = {name.lower() for name in server.client.command()}
    sent = {word.lower() for word in re.findall(r"""['"]([A-Z]{3,})['"]""", text)} & commands
    allowed = {rule[1:].partition("|")[0] for rule in DATA_ACL if rule[0] == "+"}
    assert sent - {"sentinel"} == allowed - {"select", "client"}  # Those are redis-py's.


@pytest.mark.anyio
@pytest.mark.usefixtures("patient_refresh")
@pytest.mark.parametrize("topology", [servers.sentinel, servers.cluster])
async def test_the_least_acl_is_enough(topology):
    with topology() as deployment:
        everyone = deployment.everyone
        for server in everyone:
            server.call(*(SENTINEL_ACL if server in deployment.sentinels else DATA_ACL))
        url = deployment.url.replace("://", "://cellweave:PASSWORD@")
        if deployment.sentinels:
            url += "/2?client_name=test&sentinel_username=cellweave&sentinel_password=PASSWORD"
        rig = Rig(redis_url=url, wait_replicas=len(deployment.sentinels))
        await rig.configure(clusters=2)
        await rig.load(users := random_users(6, 12, seed=1))
        await rig.plan()
        await rig.leave(min(users))
        assert (await rig.service.feed.changes(rig.name, None, 0))["changes"]
        health = await rig.service.health()
        assert health.store_up and health.eviction_policies == {"noeviction": False}
        assert health.networks[rig.name]["users"] == len(users) - 1
        await rig.service.networks.delete(rig.name)
        await rig.close()
        assert [server.call("ACL", "LOG") for server in everyone] == [[]] * len(everyone)


@pytest.mark.usefixtures("patient_refresh")
def test_a_slot_left_half_migrated_is_named_and_hides_no_other_network():
    with servers.cluster() as deployment, clocked(deployment.url, deployment.servers) as http:
        source, target, third = deployment.servers
        stuck, other = (Network(http, servers.name_on_shard(0, each)) for each in "ab")
        stuck.put("ue", {"a": -70})
        slot = key_slot(stuck.name.encode())
        source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", node_id(target))
        assert problem(stuck.call("GET"), 503)["cause"] == "SLOT_MIGRATING"
        target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", node_id(source))

        def migrate(count):
            keys = source.call("CLUSTER", "GETKEYSINSLOT", slot, count)
            source.call("MIGRATE", servers.HOST, target.port, "", 0, 5000, "KEYS", *keys)

        migrate(2)
        listing = http.get("/v1/networks").json()
        assert [each["id"] for each in listing["networks"]] == [other.name]
        [entry] = listing["unreadable"]
        assert (entry["id"], entry["cause"]) == (stuck.name, "SLOT_MIGRATING")
        assert f"slot {slot};" in entry["detail"]
        with serving_in_process(deployment.url, planner=False, redis_timeout_s=OUTAGE_S) as real:
            shown = invoke("status", "--url", real.base_url).stdout
        assert f"Unreadable: {stuck.name}: {entry['detail']}" in shown
        expected = {("SLOT_MIGRATING", stuck.name): 1, ("", other.name): 0}
        assert gauge(http, "network_unreadable") == expected

        migrate(100)
        for server in (target, source):
            server.call("CLUSTER", "SETSLOT", slot, "NODE", node_id(target))
        wait_until(lambda: stuck.call("GET", "/users/ue").is_success, what="the network")
        third.client.config_set("maxmemory-policy", "allkeys-lfu")
        target.client.config_set("maxmemory-policy", "allkeys-lfu")
        assert gauge(http, "store_evicts") == {("noeviction",): 0, ("allkeys-lfu",): 0}
        target.client.config_set("maxmemory", "1gb")
        assert gauge(http, "store_evicts") == {("noeviction",): 0, ("allkeys-lfu",): 1}
