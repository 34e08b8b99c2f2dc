"""The commands, variables and probes in the deployment files make a working service."""

import os
import re

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

from cellweave.client import Client, ServiceError
from tests.deploy.files import COMPOSE, DEPLOY, KUBERNETES, MONITORING, XAPP, container
from tests.deploy.host import Host
from tests.support import wait_until
from tests.support.servers import Server

SECRET = {"redis-password": "p" * 32, "write-tokens": "w" * 32, "read-tokens": "r" * 32}


@pytest.fixture
def host(tmp_path):
    with Host(tmp_path) as running:
        yield running


def get(url, token=None, **headers):
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.get(url, headers=headers, trust_env=False, timeout=150)


def compose_defaults(service):
    """A service's command and variables, in a shell that sets nothing."""
    variables = service["environment"].items()
    return service["command"], {
        name: re.sub(r"\$\{\w+:-(.*?)\}", r"\1", value) for name, value in variables
    }


def as_the_kubelet_expands(spec):
    """A container's arguments and variables, with the Secret's keys and `$(NAME)` filled in."""
    variables = {}

    def expand(text):
        return re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], text)

    for each in spec["env"]:
        key = each.get("valueFrom", {}).get("secretKeyRef", {}).get("key")
        variables[each["name"]] = SECRET[key] if key else expand(each["value"])
    return [expand(part) for part in spec.get("args", spec.get("command"))], variables


def assert_monitoring_is_served(metrics):
    samples = [each for kind in text_string_to_metric_families(metrics) for each in kind.samples]
    for name in ("alerts.yml", "grafana/dashboards/cellweave.json"):
        text = (MONITORING / name).read_text().replace('\\"', '"')
        used = set(re.findall(r"cellweave_\w+", text))
        assert used and used - {sample.name for sample in samples} == set()
        [routes] = set(re.findall(r'route=~"(.*?)"', text))
        assert any(re.fullmatch(routes, sample.labels.get("route", "")) for sample in samples)


def test_the_files_show_require_delete_kind_at_its_default():
    _, compose = compose_defaults(COMPOSE["services"]["api"])
    _, kubernetes = as_the_kubelet_expands(container("cellweave-api"))
    for variables in (compose, kubernetes):
        assert variables["CELLWEAVE_REQUIRE_DELETE_KIND"] == "false"


def test_compose_makes_a_service_that_its_monitoring_can_read(host):
    services = COMPOSE["services"]
    port = host.start_redis(services["redis"]["command"])
    host.moved["//redis:6379"] = f"//127.0.0.1:{port}"
    beating = services["planner"]["healthcheck"]["test"][1:]
    assert not host.succeeds(beating)
    arguments, variables = compose_defaults(services["api"])
    assert variables["CELLWEAVE_ALLOW_UNAUTHENTICATED"] == "true"  # Needed off loopback only.
    api = host.start(arguments, variables)
    planner = host.start(*compose_defaults(services["planner"]))
    host.moved["http://127.0.0.1:8000"] = api.url

    assert host.succeeds(services["api"]["healthcheck"]["test"][1:])
    with Client(api.url) as client:
        client.put_network("net", unit="dbm")
        client.put_user("net", "ue", {"a": -70})
        assert client.recluster("net")["metrics"]["users"] == 1
    assert_monitoring_is_served(get(f"{api.url}/metrics", token="none").text)
    [scrape] = yaml.safe_load((MONITORING / "prometheus.yml").read_text())["scrape_configs"]
    [target] = scrape["static_configs"][0]["targets"]
    for name, status in {target: 200, "localhost:8000": 200, "other.example:8000": 403}.items():
        assert get(f"{api.url}/metrics", Host=name).status_code == status

    wait_until(lambda: host.succeeds(beating))
    assert planner.stop() == 0
    (host.folder / "heartbeat").touch()
    os.utime(host.folder / "heartbeat", (0, 0))
    assert not host.succeeds(beating)


def test_the_kubernetes_pods_make_a_guarded_service_that_the_cronjob_triggers(host):
    redis, api, planner, job = (
        container(f"cellweave-{name}") for name in ("redis", "api", "planner", "recluster")
    )
    port = host.start_redis(as_the_kubelet_expands(redis)[0], SECRET["redis-password"])
    host.moved["cellweave-redis:6379"] = f"127.0.0.1:{port}"
    host.moved["/etc/cellweave"] = str(KUBERNETES / "outside-trigger")
    url = host.start(*as_the_kubelet_expands(api)).url
    host.start(*as_the_kubelet_expands(planner))
    host.moved["http://cellweave-api:8000"] = url

    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert get(url + api[probe]["httpGet"]["path"]).status_code == 200
    wait_until(lambda: host.succeeds(planner["livenessProbe"]["exec"]["command"]))
    assert get(f"{url}/v1/networks").status_code == 401
    assert get(f"{url}/metrics", SECRET["read-tokens"]).status_code == 200
    with Client(url, token=SECRET["write-tokens"]) as client:
        wait_until(client.list_networks)
        client.put_user("city", "ue", {"a": -70})
        with pytest.raises(ServiceError, match="PLAN_NOT_FOUND"):
            client.get_plan("city")
        assert host.succeeds(*as_the_kubelet_expands(job))
        assert client.get_plan("city")["metrics"]["users"] == 1

        # With Redis full, the pod stays in service: removing a network is the remedy.
        with Redis("127.0.0.1", port, password=SECRET["redis-password"]) as store:
            store.config_set("maxmemory", 1)
        assert get(f"{url}/readyz").status_code == 503
        assert get(url + api["readinessProbe"]["httpGet"]["path"]).status_code == 200
        client.delete_network("city")


def test_the_xapp_runs_on_the_ric_database_and_outlives_its_restart(host):
    [xapp], [port, _] = XAPP["containers"], XAPP["messaging"]["ports"]
    host.moved[str(port["port"])] = "0"
    database = host.enter_context(Server())
    variables = {
        "DBAAS_SERVICE_HOST": "127.0.0.1",
        "DBAAS_SERVICE_PORT": str(database.port),
        "XAPP_DESCRIPTOR_PATH": str(DEPLOY / "xapp"),
    }
    url = host.start([*xapp["args"], "--require-delete-kind"], variables).url

    for probe in (XAPP[name]["httpGet"] for name in ("livenessProbe", "readinessProbe")):
        assert str(probe["port"]) == xapp["args"][xapp["args"].index("--port") + 1]
        assert get(url + probe["path"]).status_code == 200
    wait_until(lambda: get(f"{url}/v1/networks/ran").is_success)
    assert database.client.dbsize() > 0
    database.client.flushall()
    wait_until(lambda: get(f"{url}/v1/networks/ran").is_success)
    with Client(url) as client:
        assert client.put_user("ran", "ue", {"a": -70})["stations"] == ["a"]
    shortened = httpx.delete(f"{url}/v1/networks/ran/users/..", trust_env=False, timeout=150)
    assert shortened.status_code == 422 and "?kind=network" in shortened.text
    database.kill()
    assert get(f"{url}/ric/v1/health/ready").status_code == 503
    assert get(url + XAPP["readinessProbe"]["httpGet"]["path"]).status_code == 200
