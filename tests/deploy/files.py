"""The deployment files, parsed."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
KUBERNETES = DEPLOY / "kubernetes"
MONITORING = DEPLOY / "monitoring"

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
XAPP = json.loads((DEPLOY / "xapp" / "config-file.json").read_text())
MANIFESTS = [
    manifest
    for kustomization in sorted(KUBERNETES.glob("*/kustomization.yaml"))
    for name in yaml.safe_load(kustomization.read_text())["resources"]
    if name.endswith(".yaml")
    for manifest in yaml.safe_load_all((kustomization.parent / name).read_text())
]


def pod(name):
    """The pod template of the workload with this name."""
    specs = [each["spec"] for each in MANIFESTS if each["metadata"]["name"] == name]
    jobs = [spec["jobTemplate"]["spec"] for spec in specs if "jobTemplate" in spec]
    [template] = [spec["template"] for spec in specs + jobs if "template" in spec]
    return template


def container(name):
    [only] = pod(name)["spec"]["containers"]
    return only
