"""The same life of a network on every topology, open and behind a password and mutual TLS."""

import httpx
import pytest

from tests.support import Service, servers, wait_until
from tests.support.network import Network, problem, random_users
from tests.support.outages import await_ready, refused, serving_in_process


def live_a_life(http, deployment):
    assert http.get("/readyz").is_success
    names = [servers.name_on_shard(shard, "flow") for shard in range(3)]
    for name in names:
        network = Network(http, name, algorithm="dph", clusters=3)
        users = random_users(12, 40, seed=1)
        network.load(users)
        network.recluster()
        cursor = network.ok("GET", "/changes")["next"]
        plan = network.recluster()
        feed = network.ok("GET", "/changes", params={"after": cursor, "wait": 5})
        assert plan["epoch"] in [change.get("epoch") for change in feed["changes"]]
        assert sum(cluster["user_count"] for cluster in plan["clusters"]) == len(users)
        assert network.put("late", {"bs-1": -70})["epoch"] == plan["epoch"] == 2
        assert network.users(limit=7).keys() == {"late", *users}
        assert network.ok("GET", "/stations")["stations"]
    assert all(server.client.dbsize() for server in deployment.servers)
    assert [each["id"] for each in http.get("/v1/networks").json()["networks"]] == sorted(names)
    for name in names:
        assert http.delete(f"/v1/networks/{name}").status_code == 204
        problem(http.get(f"/v1/networks/{name}/plan"), 404)
    wait_until(lambda: set(deployment.stored_keys()) <= {"cellweave:planner"}, what="no key")


@pytest.mark.usefixtures("patient_refresh")
@pytest.mark.parametrize("topology", [servers.standalone, servers.sentinel, servers.cluster])
@pytest.mark.parametrize("guard", ["password", "tls"])
def test_a_network_lives_and_leaves_no_key(topology, guard, request, caplog):
    access = request.getfixturevalue("tls") if guard == "tls" else servers.Access(servers.PASSWORD)
    with topology(access) as deployment, serving_in_process(deployment.url) as http:
        live_a_life(http, deployment)
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize("topology", [servers.standalone, servers.sentinel])
def test_the_variables_of_the_ric_name_the_store(topology, tmp_path):
    with topology() as deployment:
        env = {"DBAAS_SERVICE_HOST": servers.HOST, "DBAAS_SERVICE_PORT": deployment.servers[0].port}
        for sentinel in deployment.sentinels:
            env |= {"DBAAS_SERVICE_SENTINEL_PORT": sentinel.port, "DBAAS_MASTER_NAME": "main"}
        with (
            Service(tmp_path / "data", "--no-planner", env=env) as service,
            httpx.Client(base_url=service.url, timeout=120) as http,
        ):
            await_ready(http)
            Network(http, "ric")
            assert "cellweave:{ric}:meta" in deployment.stored_keys()
            assert deployment.url in service.log
            assert not service.data_dir.exists()


def test_a_server_with_an_unknown_certificate_is_not_trusted(tls):
    with servers.Server(access=tls) as server:
        url = server.url.replace("ssl_ca_certs=", "client_name=")
        with serving_in_process(url, planner=False) as http:
            assert "certificate verify failed" in refused(http.get("/readyz"))["detail"]
