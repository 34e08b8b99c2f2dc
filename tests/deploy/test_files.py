"""The deployment files fit their schemas, each other, and the service's options."""

import json
import re
import shutil
import subprocess
from importlib.resources import files

import jsonschema
import kubernetes_validate
import pytest
import yaml

import cellweave
from cellweave.server.config import ServerConfig
from tests.deploy.files import (
    COMPOSE,
    DEPLOY,
    DOCKERFILE,
    KUBERNETES,
    MANIFESTS,
    MONITORING,
    ROOT,
    XAPP,
    container,
    pod,
)
from tests.support.tools import program

TEXT = "\n".join(
    path.read_text()
    for path in [ROOT / "docker-compose.yml", ROOT / "docs" / "deployment.md", *DEPLOY.rglob("*")]
    if path.is_file() and path.suffix != ".pyc"
)


def test_the_compose_file_fits_the_compose_specification():
    schema = files("check_jsonschema") / "builtin_schemas" / "vendor" / "compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


def test_compose_publishes_on_loopback_only_and_mounts_what_exists():
    services = COMPOSE["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3
    for volume in (each for service in services for each in service.get("volumes", [])):
        source = volume.split(":")[0]
        assert source in COMPOSE["volumes"] or (ROOT / source).exists()


def test_the_build_context_holds_what_the_image_copies():
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M)).split()
    assert len(copied) == len(kept)
    for source in copied:
        assert list(ROOT.glob(source)) and source.startswith(tuple(kept))


def test_the_manifests_fit_the_kubernetes_schemas():
    for manifest in MANIFESTS:
        assert kubernetes_validate.validate(manifest, "1.30", strict=True)


def test_every_selector_finds_its_pods():
    for manifest in MANIFESTS:
        if selector := manifest["spec"].get("selector"):
            labels = pod(manifest["metadata"]["name"])["metadata"]["labels"]
            assert selector.get("matchLabels", selector) == labels


@pytest.mark.parametrize("name", ["api", "planner", "redis", "recluster"])
def test_a_pod_is_unprivileged_and_bounded(name):
    name = f"cellweave-{name}"
    assert pod(name)["spec"]["securityContext"]["runAsNonRoot"]
    assert container(name)["securityContext"]["readOnlyRootFilesystem"]
    assert container(name)["resources"]["limits"]["memory"]


@pytest.mark.skipif(not shutil.which("kustomize"), reason="needs kustomize on the PATH")
def test_the_overlay_gives_the_pods_its_own_networks():
    command = ["kustomize", "build", KUBERNETES / "outside-trigger"]
    built = subprocess.check_output(command, text=True)
    [networks] = [each for each in yaml.safe_load_all(built) if each["kind"] == "ConfigMap"]
    assert "period_s: null" in networks["data"]["networks.yaml"]
    assert built.count(networks["metadata"]["name"]) == 3


def test_the_xapp_controls_fit_their_schema():
    schema = json.loads((DEPLOY / "xapp" / "schema.json").read_text())
    jsonschema.validate(XAPP["controls"], schema)
    with pytest.raises(jsonschema.ValidationError, match="'unit' is a required"):
        jsonschema.validate({"networks": {"ran": {}}}, schema)


def test_each_service_of_the_rics_chart_gets_a_port():
    names = [port["name"] for port in XAPP["messaging"]["ports"]]
    assert all(any(service in name for name in names) for service in ("http", "rmr"))


def test_every_variable_that_is_named_exists():
    known = {f"CELLWEAVE_{name.upper()}" for name in ServerConfig.model_fields}
    assert set(re.findall(r"CELLWEAVE_[A-Z_]+", TEXT)) - known == set()


def test_every_image_has_the_version_of_the_package():
    tags = {*re.findall(r"cellweave[: ](\d\S*\d)", TEXT), XAPP["containers"][0]["image"]["tag"]}
    assert tags | {XAPP["version"]} == {cellweave.__version__}


def test_each_alert_fires_on_its_fault_alone():
    promtool = program("promtool")
    subprocess.run([promtool, "test", "rules", MONITORING / "alerts.test.yml"], check=True)
    config = MONITORING / "prometheus.yml"
    subprocess.run([promtool, "check", "config", "--syntax-only", config], check=True)


def test_the_dashboard_queries_parse(tmp_path):
    dashboard = json.loads((MONITORING / "grafana/dashboards/cellweave.json").read_text())
    rules = [
        {"record": f"query{panel['id']}{target['refId']}", "expr": target["expr"]}
        for panel in dashboard["panels"]
        for target in panel["targets"]
    ]
    text = json.dumps({"groups": [{"name": "dashboard", "rules": rules}]})
    (tmp_path / "rules.yml").write_text(text.replace("$__rate_interval", "1m"))
    subprocess.run([program("promtool"), "check", "rules", tmp_path / "rules.yml"], check=True)
