"""Writes whose replies are lost on the way back from Redis."""

import asyncio
import time

import pytest

from tests.support import servers
from tests.support.clock import clocked
from tests.support.network import Network
from tests.support.outages import refused
from tests.support.proxy import LossyProxy


@pytest.fixture(scope="module")
def server():
    with servers.Server() as running:
        yield running


@pytest.fixture
def proxy(server):
    with LossyProxy(server.port) as running:
        yield running


@pytest.fixture
def http(proxy):
    with clocked(proxy.url, []) as client:
        client.clock.is_stopped = True  # The clock cannot tell when the proxy is at work.
        yield client


@pytest.fixture
def network(http):
    made = Network(http, algorithm="dph")
    made.put("first", {"a": -70})  # Redis now has the scripts, so no lost reply is a NOSCRIPT.
    return made


def test_a_write_resent_on_a_new_socket_is_applied_once(proxy, network):
    proxy.lose_reply(b"marked", "close")
    joined = network.call("PUT", "/users/marked", json={"signals": {"a": -70}})
    assert proxy.sent == 2
    # Applied again, it would have found the user there.
    assert (joined.status_code, joined.json()["changed"]) == (201, True)
    assert network.status()["users"] == 2


def test_a_network_whose_creation_was_resent_is_still_new(proxy, http, network):
    proxy.lose_reply(b"lte_rsrp_index", "close")
    assert http.put("/v1/networks/resent", json={"unit": "lte_rsrp_index"}).status_code == 201
    assert proxy.sent == 2


def test_a_client_that_resends_after_a_503_changes_nothing_more(proxy, http, network):
    report = {"signals": {"a": -70}, "measured_at": time.time()}
    proxy.lose_reply(b"marked", "stall")

    async def give_up_on_the_lost_reply():
        request = http.build_request("PUT", f"{network.path}/users/marked", json=report)
        call = asyncio.create_task(http.send_async(request))
        assert await asyncio.to_thread(proxy.has_lost.wait, 60)
        http.clock.jump(2)
        return await call

    refused(http.run(give_up_on_the_lost_reply()))
    once = network.get("marked")
    again = network.ok("PUT", "/users/marked", json=report)
    assert (again["cluster"], again["changed"]) == (once["cluster"], False)
    assert network.get("marked") == once and network.status()["users"] == 2

    network.put("marked", {"b": -60})
    assert not network.ok("PUT", "/users/marked", json=report)["applied"]
    assert network.get("marked")["signals"] == {"b": -60}
