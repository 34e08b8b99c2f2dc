"""A Redis that evicts keys when it is full."""

import httpx

from tests.support import Service, servers, wait_until
from tests.support.network import Network, problem, random_users
from tests.support.outages import gauge


def test_eviction_is_named_and_a_damaged_network_is_refused_until_deleted(tmp_path):
    # As on many managed services, CONFIG is not there to be asked.
    lines = ("maxmemory 1gb", "maxmemory-policy allkeys-lru", "rename-command CONFIG SETTINGS")
    with (
        servers.Server(*lines) as server,
        Service(tmp_path, env={"CELLWEAVE_REDIS_URL": server.url}) as service,
        httpx.Client(base_url=service.url, timeout=120) as http,
    ):
        wait_until(lambda: "maxmemory-policy allkeys-lru" in service.log, what="the warning")
        assert "DAMAGE NETWORKS" in service.log
        assert gauge(http, "store_evicts") == {("allkeys-lru",): 1}
        damaged, whole = Network(http, "damaged", algorithm="dph"), Network(http, "whole")
        damaged.load(random_users(6, 12, seed=1))
        damaged.recluster()
        server.client.delete("cellweave:{damaged}:users")

        reads = ("", "/plan", "/users", "/users/ue-1", "/stations", "/changes", "/history")
        for response in [
            *(damaged.call("GET", path) for path in reads),
            damaged.call("POST", "/recluster"),
            damaged.call("PUT", json=damaged.settings),
            damaged.call("PUT", "/users/new", json={"signals": {"a": -70}}),
        ]:
            body = problem(response, 409)
            assert body["cause"] == "NETWORK_DAMAGED" and "noeviction" in body["detail"]
        assert [each["id"] for each in http.get("/v1/networks").json()["networks"]] == [whole.name]
        expected = {("NETWORK_DAMAGED", "damaged"): 1, ("", "whole"): 0}
        assert gauge(http, "network_unreadable") == expected

        damaged.ok("DELETE")
        assert not server.client.keys("*damaged*")
        assert Network(http, "damaged").put("ue", {"a": -70})["applied"]
        assert "Traceback" not in service.log, service.log
