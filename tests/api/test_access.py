"""Tokens, and what stands in for them on loopback."""

import asyncio
import re

import pytest

from cellweave.client import AsyncClient, Client, ClientError, ServiceError
from tests.api.conftest import READ, WRITE
from tests.api.wire import answer_to, begin
from tests.support import Service, wait_until
from tests.support.in_process import invoke
from tests.support.network import http_client, problem

PROBES = ["/healthz", "/readyz", "/ric/v1/health/alive", "/ric/v1/health/ready"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def caller(guarded):
    with http_client(guarded) as client:
        yield client


def test_every_call_needs_a_token_and_every_write_a_write_token(caller):
    paths = caller.get("/openapi.json").json()["paths"]
    assert "/metrics" in paths
    for template in paths.keys() - PROBES:
        path = re.sub(r"{\w+}", "absent", template)
        for method in paths[template]:
            for headers in ({}, bearer("wrong-secret")):
                refusal = caller.request(method, path, headers=headers)
                assert "secret" not in str(problem(refusal, 401))
                assert refusal.headers["www-authenticate"].startswith("Bearer")
            reading = caller.request(method, path, headers=bearer(READ)).status_code
            assert reading in ((200, 404, 422) if method == "get" else (403,))
            writing = caller.request(method, path, headers=bearer(WRITE)).status_code
            assert writing in (200, 400, 404, 422)


def test_probes_and_pages_need_no_token(caller):
    for path in [*PROBES, "/", "/docs", "/assets/main.js", "/openapi.json"]:
        assert caller.get(path).status_code == 200


def test_only_a_whole_bearer_token_counts(caller):
    def status(header):
        return caller.get("/v1/networks", headers={"Authorization": header}).status_code

    assert status(f"bearer  {READ}") == status("Bearer spare-secret") == 200
    for header in ("Bearer", READ, f"Basic {READ}", f"Bearer {READ[:-1]}", b"Bearer \xff"):
        assert status(header) == 401


def test_a_refusal_does_not_wait_for_the_body(guarded):
    for headers, status in (({}, 401), (bearer(READ), 403)):
        unfinished = begin(guarded, "PUT", "/v1/networks/n", {"Content-Length": 99, **headers})
        problem(answer_to(unfinished), status)


def test_the_clients_send_their_token(guarded):
    async def read_then_write():
        async with AsyncClient(guarded.url, token=READ) as client:
            assert (await client.get_network("clients"))["unit"] == "db"
            await client.delete_network("clients")

    with Client(guarded.url, token=WRITE, headers={"X-Request-Id": "1"}) as client:
        client.put_network("clients", unit="db", period_s=None)
    with pytest.raises(ServiceError, match="403"):
        asyncio.run(read_then_write())
    with pytest.raises(ClientError) as refusal:
        Client(guarded.url, token="a\nsecret")
    assert "secret" not in str(refusal.value)


def test_replay_takes_a_token_by_variable_or_flag(guarded, tmp_path):
    file = tmp_path / "reports.csv"
    file.write_text("user,station,rsrp\nu,a,-70\n")
    command = ["replay", file, "--url", guarded.url, "--network", "r", "--unit", "dbm"]
    command += ["--algorithm", "dph"]
    env = {"CELLWEAVE_TOKEN": READ}
    assert "TOKEN_READ_ONLY" in invoke(*command, env=env).stderr
    assert invoke(*command, "--token", WRITE, env=env).returncode == 0


def test_the_demo_reports_with_a_write_token_and_no_token_is_logged(tmp_path):
    env = {
        "CELLWEAVE_WRITE_TOKENS": WRITE,
        "CELLWEAVE_READ_TOKENS": READ,
        "CELLWEAVE_ACCESS_LOG": "true",
    }
    with (
        Service(tmp_path, "--stations", 3, "--users", 5, command="demo", env=env) as demo,
        http_client(demo) as http,
    ):
        wait_until(lambda: "is reporting" in demo.log, what="the city")
        assert http.get("/v1/networks/demo", headers=bearer(READ)).json()["status"]["users"]
        for token in (WRITE, READ, "wrong-secret"):
            http.delete("/v1/networks/logged", headers=bearer(token))
        wait_until(lambda: demo.log.count("/v1/networks/logged") >= 3, what="the access log")
        assert "secret" not in demo.log


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.other.example:80"},
    ],
)
def test_without_tokens_another_origin_can_do_nothing(network, headers):
    net = network()
    body = '{"reports": [{"user": "u", "signals": {"a": -70}}]}'
    simple = headers | {"Content-Type": "text/plain"}
    problem(net.call("POST", "/reports", content=body, headers=simple), 403)
    problem(net.call("GET", headers=headers), 403)
    assert net.users() == {}


def test_without_tokens_its_own_pages_and_links_to_them_work(service, http):
    for headers in (
        {"Origin": service.url},
        {"Sec-Fetch-Site": "none"},
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},
        {"Host": "[::1]:9000"},
    ):
        assert http.get("/v1/networks", headers=headers).status_code == 200
    assert http.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200
