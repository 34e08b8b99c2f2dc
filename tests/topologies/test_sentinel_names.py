"""One name for several real sentinels, on loopback addresses. Only DNS has a stand-in."""

import asyncio
import socket
from contextlib import ExitStack

import pytest

from cellweave.model.errors import Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.store.client.connection import Connection
from tests.support import servers
from tests.support.clock import controlled
from tests.support.ports import reserved_port

HOSTS = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]


@pytest.fixture
def dns(monkeypatch):
    """The addresses of each name under `.test`."""
    try:
        socket.create_server((HOSTS[0], 0)).close()
    except OSError:
        pytest.skip("this system has only one loopback address")
    records, real = {}, socket.getaddrinfo

    def look_up(host, *rest, **options):
        if not host.endswith(".test"):
            return real(host, *rest, **options)
        if host not in records:
            raise socket.gaierror("no such name")
        return [each for ip in records[host] for each in real(ip, *rest, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return records


@pytest.fixture
def port():
    with reserved_port() as shared:
        yield shared


def watching(master, host, port, epoch=0, access=servers.OPEN):
    lines = [
        f"sentinel monitor main {servers.HOST} {master.port} 3",
        f"sentinel config-epoch main {epoch}",
    ]
    return servers.Server(*lines, access=access, sentinel=True, host=host, port=port)


def test_every_sentinel_behind_a_name_is_asked(dns, port):
    url = f"redis+sentinel://sentinels.test:{port}/main"
    connection = Connection(ServerConfig(redis_url=url), 10)
    with ExitStack() as stack:
        masters = [stack.enter_context(servers.Server()) for _ in HOSTS]
        sentinels = []
        for epoch, (master, host) in enumerate(zip(masters, HOSTS, strict=True)):
            master.client.set("epoch", epoch)
            sentinels.append(stack.enter_context(watching(master, host, port, epoch)))
        run = stack.enter_context(controlled(masters + sentinels)).run
        with pytest.raises(Unavailable, match=r"sentinels\.test cannot be resolved"):
            run(connection.probe())

        dns["sentinels.test"] = HOSTS[:2]  # The first has not heard of a failover.
        assert run(connection.call("GET", "epoch")) == b"1"

        sentinels[0].pause()
        dns["sentinels.test"] = HOSTS
        run(asyncio.sleep(10))
        assert run(connection.call("GET", "epoch")) == b"2"
        run(connection.close())


@pytest.mark.anyio
@pytest.mark.usefixtures("patient_refresh")
async def test_a_sentinel_certificate_is_checked_against_the_name(dns, tls, port):
    access = tls._replace(password=None)
    dns["sentinels.test"] = dns["other.test"] = HOSTS[:1]
    with (
        servers.Server(access=access) as master,
        watching(master, HOSTS[0], port, access=access) as sentinel,
    ):
        url = access.url("+sentinel", [sentinel], "/main")
        named, misnamed = (
            Connection(ServerConfig(redis_url=url.replace(HOSTS[0], name)), 60) for name in dns
        )
        await named.probe()
        with pytest.raises(Unavailable, match="certificate verify failed"):
            await misnamed.probe()
        await named.close()
        await misnamed.close()
