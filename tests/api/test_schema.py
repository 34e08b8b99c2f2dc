"""Schemathesis, seeded, against the OpenAPI document of a real service."""

from collections import Counter

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from cellweave.server.api.app import create_app
from cellweave.server.config import ServerConfig
from tests.support.in_process import InProcessService
from tests.support.network import Network, http_client

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
SCHEMA = schemathesis.openapi.from_dict(create_app(ServerConfig()).openapi())
OPERATIONS = [found.ok() for found in SCHEMA.get_all_operations()]
USERS = {"ue-7": {"bs-1": -70, "bs-4": -80}, "ue-8": {"bs-4": -75, "bs-9": -90}}
KNOWN = {"explain_user": "ue-7", "explain_station": "bs-1"}


@pytest.fixture(scope="module")
def fuzzed():
    """Its own service: generated settings stay behind, and may ask for any effort."""
    with InProcessService(max_solve_s=0.05) as service, http_client(service) as http:
        yield service, http


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
def test_no_request_gets_a_5xx_or_an_answer_outside_the_schema(fuzzed, operation):
    service, http = fuzzed
    net = Network(http, algorithm="dph")
    net.load(USERS)
    net.recluster()
    definition, statuses = operation.definition.raw, Counter()

    def send(case, aimed):
        if aimed:  # At the network and the user that exist.
            real = {"network": net.name, "user": "ue-7", "station": "bs-1"}
            case.path_parameters = {name: real[name] for name in case.path_parameters or ()}
            if known := KNOWN.get(definition["operationId"]):
                case.query = {"id": known}
        if isinstance(case.query, dict) and type(case.query.get("wait")) in (int, float):
            case.query["wait"] = min(case.query["wait"], 0.01)
        response = case.call(base_url=service.url, timeout=150)
        case.validate_response(response, checks=CHECKS)
        statuses[response.status_code // 100] += 1

    for mode in GenerationMode:
        if mode is GenerationMode.NEGATIVE and not (operation.body or operation.query):
            continue

        @seed(1)
        @settings(
            max_examples=40 if operation.body else 12,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(operation.as_strategy(generation_mode=mode), st.integers(0, 3))
        def generated(case, draw):
            send(case, aimed=draw < 3)

        generated()
    for case in operation.get_strategies_from_examples():
        settings(max_examples=1, database=None, deadline=None)(
            seed(1)(given(case)(lambda case: send(case, aimed=True)))
        )()
    net.call("DELETE")
    assert statuses[2], f"no request succeeded: {statuses}"
