"""What proxies, probes and HTTP libraries expect of any server."""

import gzip
import zlib

import pytest
from pydantic import ValidationError

from cellweave.model.errors import Forbidden
from cellweave.server.api.middleware.access import OriginCheck
from cellweave.server.config import ServerConfig
from tests.api.wire import answer_to, begin
from tests.support.network import problem

REPORT = b'{"signals": {"a": -70}}'


def test_head_answers_as_get_does_without_the_body(http, network):
    net = network()
    for path in ("/", "/healthz", "/readyz", "/openapi.json", f"{net.path}/users", "/v1/nothing"):
        head, get = http.head(path), http.get(path)  # A stray body would spoil the second.
        assert head.status_code == get.status_code
        for name in ("content-type", "content-length", "etag"):
            assert head.headers.get(name) == get.headers.get(name)
    assert net.call("HEAD", "/recluster").headers["allow"] == "POST"


@pytest.mark.parametrize(
    ("body", "label", "named"),
    [
        (gzip.compress(REPORT), "gzip", "gzip"),
        (gzip.compress(REPORT), "identity", "gzip"),
        (zlib.compress(REPORT), "deflate", "deflate"),
    ],
)
def test_a_compressed_body_is_refused_as_such(http, network, body, label, named):
    net = network()
    for method, path in (("PUT", f"{net.path}/users/u"), ("POST", "/v1/solve")):
        response = http.request(method, path, content=body, headers={"Content-Encoding": label})
        assert f"compressed with {named}" in problem(response, 415)["detail"]
        assert response.headers["accept-encoding"] == "identity"
    assert net.ok("PUT", "/users/u", content=REPORT, headers={"Content-Encoding": "UTF-8"})


def test_a_client_that_expects_100_continue_gets_it(service, network):
    body = b'{"signals": {"a": -70}}'
    headers = {"Expect": "100-continue", "Content-Length": len(body)}
    connection = begin(service, "PUT", f"{network().path}/users/u", headers)
    assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    connection.sendall(body)
    assert answer_to(connection).status_code == 201


def test_a_crash_says_that_it_closes_the_connection(http, monkeypatch):
    monkeypatch.setattr("cellweave.server.api.app.document", lambda _: 1 / 0)
    response = http.get("/openapi.json")
    assert problem(response, 500)["cause"] == "SYSTEM_FAILURE"
    assert response.headers["connection"] == "close"
    assert http.get("/healthz").is_success


@pytest.mark.parametrize("name", ["api:8000", "*.example.org", "http://api"])
def test_an_allowed_host_is_a_bare_name(name):
    with pytest.raises(ValidationError, match="is not a host name"):
        ServerConfig(allowed_hosts=f"api,{name}")


def test_allowed_hosts_turn_the_host_check_on_beyond_loopback():
    def check(host, **options):
        config = ServerConfig(host="0.0.0.0", allow_unauthenticated=True, **options)
        OriginCheck(config).check({"headers": [(b"host", host)]})

    check(b"other.example")
    check(b"api:8000", allowed_hosts="API,")
    with pytest.raises(Forbidden, match="CELLWEAVE_ALLOWED_HOSTS"):
        check(b"other.example", allowed_hosts="API,")
