"""Requests that offer another protocol, as Java's client and `curl --http2` do, on a raw socket."""

import json
import socket
from http.client import parse_headers

import httpx
import pytest

from tests.support.network import problem

H2C = (
    "Connection: Upgrade, HTTP2-Settings\r\n"
    "HTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\n"
    "Upgrade: h2c\r\n"
)
WEBSOCKET = "Connection: Upgrade\r\nUPGRADE: websocket\r\nSec-WebSocket-Version: 13\r\n"
REPORT = b'{"signals": {"a": -70}}'


def head(method, path, *lines, offer=H2C):
    fields = "".join(f"{line}\r\n" for line in lines)
    return f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{offer}{fields}\r\n".encode()


def sized(path, body, method="PUT", offer=H2C):
    return head(method, path, f"Content-Length: {len(body)}", offer=offer) + body


def chunked(path, body, method="PUT", offer=H2C):
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (body[:9], body[9:], b""))
    return head(method, path, "Transfer-Encoding: chunked", offer=offer) + chunks


@pytest.fixture
def wire(service):
    """One connection, as a file."""
    url = httpx.URL(service.url)
    with socket.create_connection((url.host, url.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        with connection.makefile("rwb") as stream:
            yield stream


def send(wire, data):
    wire.write(data)
    wire.flush()


def answer(wire):
    status, headers = int(wire.readline().split()[1]), parse_headers(wire)
    content = wire.read(int(headers.get("content-length", 0)))
    return httpx.Response(status, headers=headers.items(), content=content)


@pytest.mark.parametrize("offer", [H2C, WEBSOCKET], ids=["h2c", "websocket"])
@pytest.mark.parametrize("framed", [sized, chunked])
def test_the_body_is_read_and_the_connection_stays_usable(wire, network, framed, offer, caplog):
    net = network()
    for user, each in enumerate([offer, offer, "", offer]):
        send(wire, framed(f"{net.path}/users/{user}", REPORT, offer=each))
        assert answer(wire).status_code == 201
        send(wire, head("GET", f"{net.path}/users/{user}", offer=each))
        assert answer(wire).json()["signals"] == {"a": -70}
    assert not [record for record in caplog.records if record.name.startswith("uvicorn")]


@pytest.mark.parametrize("framed", [sized, chunked])
def test_a_request_may_be_split_at_every_byte(wire, http, network, framed):
    for byte in framed(f"{network().path}/users/u", REPORT):
        send(wire, bytes([byte]))
        http.get("/healthz")  # Answered by the same event loop, which has then read the byte.
    assert answer(wire).status_code == 201


@pytest.mark.parametrize("framed", [sized, chunked])
def test_a_body_of_many_packets_is_read_whole(wire, network, framed):
    reports = [{"user": f"ue-{at}", "signals": {"a": -70}} for at in range(100)]
    body = json.dumps({"reports": reports}, indent=1000).encode()
    assert len(body) > 2**20
    send(wire, framed(f"{network().path}/reports", body, "POST"))
    assert [each["applied"] for each in answer(wire).json()["results"]] == [True] * 100


def test_pipelined_requests_are_each_answered_once_and_in_order(wire, network):
    users = f"{network().path}/users"
    requests = [
        sized(f"{users}/0", REPORT, offer=""),
        sized(f"{users}/1", REPORT),
        head("GET", f"{users}/0"),
        chunked(f"{users}/2", REPORT),
        sized(f"{users}/3", REPORT, offer=""),
    ]
    send(wire, b"".join(requests))
    answers = [answer(wire) for _ in requests]
    assert [each.status_code for each in answers] == [201, 201, 200, 201, 201]
    assert [each.json()["user"] for each in answers] == list("01023")


def test_a_body_is_never_taken_for_a_request(wire, network):
    net = network()
    send(wire, sized(f"{net.path}/users/u", head("DELETE", net.path, offer="")))
    assert problem(answer(wire), 400)["cause"] == "INVALID_MSG_FORMAT"
    send(wire, head("GET", net.path))
    assert answer(wire).json()["id"] == net.name


def test_a_client_that_expects_100_continue_gets_it(wire, network):
    lines = "Expect: 100-continue", f"Content-Length: {len(REPORT)}"
    send(wire, head("PUT", f"{network().path}/users/u", *lines))
    assert answer(wire).status_code == 100
    send(wire, REPORT)
    assert answer(wire).status_code == 201


def test_a_connection_is_closed_if_asked(wire, network):
    offer = f"{H2C}Connection: close\r\n"
    send(wire, sized(f"{network().path}/users/u", REPORT, offer=offer) + head("GET", "/healthz"))
    assert answer(wire).status_code == 201
    assert wire.read() == b""


@pytest.mark.parametrize("framed", [sized, chunked])
def test_size_limits_hold(wire, network, framed):
    net = network()
    send(wire, framed(net.path, b"{}".ljust(2**20 + 1), "PATCH"))
    problem(answer(wire), 413)
    send(wire, framed(net.path, b"{}".ljust(2**20), "PATCH"))
    assert answer(wire).status_code == 200


@pytest.mark.parametrize(
    "sent",
    [
        head("PUT", "/v1/networks/n", "Transfer-Encoding: chunked") + b"no size\r\n",
        head("PUT", "/v1/networks/n", "Transfer-Encoding: gzip"),
        head("CONNECT", "/"),
    ],
    ids=["chunk", "coding", "connect"],
)
def test_a_request_that_cannot_be_read_ends_the_connection(wire, sent):
    send(wire, sent)
    assert answer(wire).status_code == 400
    assert wire.read() == b""
