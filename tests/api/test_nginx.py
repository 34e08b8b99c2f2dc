"""The service under a prefix, behind a real nginx."""

import pytest

from cellweave.client import Client, ServiceError
from tests.support.nginx import nginx


@pytest.fixture(scope="module")
def proxy(service):
    with nginx(service.url) as url:
        yield url


@pytest.mark.parametrize("name", ["a/b", "/a", "a//b", "a/", "%2F", "a?b#c", "é\n 漢", "..."])
def test_the_shipped_set_up_passes_ids_as_they_are(proxy, name):
    with Client(f"{proxy}/cellweave") as client:
        assert client.put_network(name, unit="dbm", period_s=None)["id"] == name
        assert client.put_user(name, name, {"a": -70})["user"] == name
        client.delete_user(name, name)
        assert client.list_users(name, limit=1)["users"] == []
        client.delete_network(name)


def test_the_shipped_set_up_takes_a_host_name(service, network):
    by_name = service.url.replace("127.0.0.1", "localhost")
    with nginx(by_name) as url, Client(f"{url}/cellweave") as client:
        assert client.put_user(network().name, "a//b", {"a": -70})["user"] == "a//b"


def test_the_shipped_set_up_resolves_no_dot_segment(proxy, network):
    net = network()
    with Client(f"{proxy}/cellweave") as client:
        client.delete_user(net.name, f"../../{net.name}")
        client.delete_station(net.name, f"../../{net.name}")
        with pytest.raises(ServiceError, match="segment"):
            client.put_user(net.name, "x/../y", {"a": -70})
    assert net.users() == {}


def test_the_shipped_set_up_passes_a_body_over_nginxs_default_limit(proxy, network):
    body = b'{"reports": []}'.ljust(2**21)
    net = network()
    assert net.http.post(f"{proxy}/cellweave{net.path}/reports", content=body).status_code == 200


def test_the_clients_remove_no_network_through_a_proxy_that_resolves_them(proxy, network):
    net = network()
    with Client(f"{proxy}/plain") as client:
        for delete in (client.delete_user, client.delete_station):
            with pytest.raises(ServiceError, match="this path names a network"):
                delete(net.name, f"../../{net.name}")
        assert client.get_network(net.name)["id"] == net.name
