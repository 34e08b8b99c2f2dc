"""A service on a Redis of the test's own, and what to expect of it around an outage."""

import re
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.in_process import InProcessService
from tests.support.network import http_client, problem
from tests.support.service import Service
from tests.support.waiting import wait_until

SIGNALS = {"signals": {"bs-1": -70}}
# Deadlines that no healthy server misses on a busy machine: for tests that never wait one out, and
# for those that do. `test_deadlines.py` checks the default, on a controlled clock.
PATIENT_S, OUTAGE_S = 60, 3
# uvloop logs this of its own, if a TLS socket is closed with a read still scheduled.
_CLOSED_TLS = re.compile("Fatal error on SSL protocol.*the handler is closed")


@contextmanager
def serving(url, *flags, **env):
    """An HTTP client of `cellweave serve` on the Redis at `url`."""
    env = {"CELLWEAVE_REDIS_URL": url, "CELLWEAVE_REDIS_TIMEOUT_S": OUTAGE_S} | env
    with (
        TemporaryDirectory() as unused,
        Service(unused, *flags, env=env) as service,
        httpx.Client(base_url=service.url, timeout=120) as http,
    ):
        yield http
        crashes = [line for line in service.log.splitlines() if "Traceback" in line]
        assert all(_CLOSED_TLS.search(line) for line in crashes), service.log


@contextmanager
def serving_in_process(url, **options):
    """The same, sooner and with no deadline to speak of, for a test that has no outage."""
    with (
        InProcessService(redis_url=url, **{"redis_timeout_s": PATIENT_S} | options) as service,
        http_client(service) as http,
    ):
        yield http


def gauge(http, name):
    """A gauge's samples in /metrics, by the values of their labels in order of label name."""
    families = text_string_to_metric_families(http.get("/metrics").text)
    [samples] = [each.samples for each in families if each.name == f"cellweave_{name}"]
    return {tuple(each.labels[key] for key in sorted(each.labels)): each.value for each in samples}


def url_of(http):
    return str(http.base_url).rstrip("/")


def refused(response):
    """The problem details of a 503 that says when to try again."""
    body = problem(response, 503)
    assert int(response.headers["retry-after"]) > 0
    return body


def answered(writer):
    """Each write must have been acknowledged, or refused with a 503."""
    assert [call for call in writer.calls if call.status not in (200, 201, 204, 503)] == []


def await_ready(http):
    wait_until(lambda: http.get("/readyz").is_success, what="readiness")


def await_new_plan(network):
    """Wait for the scheduler to plan unasked."""
    epoch = network.status()["epoch"]
    wait_until(lambda: network.status()["epoch"] > epoch, what="a new plan")


def writes(network):
    """The method, path and body of each kind of call that needs Redis to take writes."""
    batch = [{"user": f"batch-{number}", **SIGNALS} for number in range(600)]
    return [
        ("GET", "/readyz", None),
        ("PUT", "/v1/networks/new", {"unit": "dbm"}),
        ("PUT", network.path, network.settings | {"hysteresis_db": 3}),
        ("PUT", f"{network.path}/stations", {"stations": [{"id": "bs-new", "x": 1, "y": 1}]}),
        ("PUT", f"{network.path}/users/new", SIGNALS),
        ("PATCH", f"{network.path}/users/ue-0", SIGNALS),
        ("POST", f"{network.path}/reports", {"reports": batch}),
        ("POST", f"{network.path}/recluster", None),
    ]


def reads(network):
    paths = ("", "/stations", "/users", "/users/ue-0", "/plan", "/history", "/changes")
    return [("GET", "/v1/networks", None), *(("GET", network.path + path, None) for path in paths)]


def every_call(network):
    return [
        *writes(network),
        *reads(network),
        ("GET", f"{network.path}/changes?wait=10", None),
        ("DELETE", f"{network.path}/users/ue-1", None),
        ("DELETE", "/v1/networks/absent", None),
    ]


def check_counts(network):
    """With no writes going on, the status, the listing and a new plan must agree."""
    plan, users = network.recluster(), network.users()
    assert network.status()["users"] == len(users)
    assert sum(cluster["user_count"] for cluster in plan["clusters"]) == len(users)
