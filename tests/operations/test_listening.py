"""Where the API may listen, and TLS. Nothing here listens beyond loopback."""

import socket
import ssl
import subprocess

import httpx
import pytest

from cellweave.model.errors import Invalid
from cellweave.server.config import ServerConfig
from cellweave.server.runtime.listening import check_exposure, check_tls, listen
from tests.support import Service


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    for name in ("server", "client"):
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.crt"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1", "::ffff:192.0.2.1"])
def test_an_address_beyond_loopback_needs_tokens_or_leave(address):
    with pytest.raises(Invalid, match=r"CELLWEAVE_WRITE_TOKENS.*--allow-unauthenticated"):
        check_exposure(ServerConfig(), address)
    for leave in ({"write_tokens": "w"}, {"read_tokens": "r"}, {"allow_unauthenticated": True}):
        assert check_exposure(ServerConfig(**leave), address) is None


@pytest.mark.parametrize("address", ["127.0.0.1", "127.8.0.1", "::1", "::ffff:127.0.0.1"])
def test_loopback_needs_nothing(address):
    assert check_exposure(ServerConfig(), address) is None


@pytest.mark.parametrize("host", ["0.0.0.0", "0"])
def test_the_refusal_comes_before_the_bind(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would bind"))
    with pytest.raises(Invalid, match="beyond loopback"):
        listen(ServerConfig(host=host, port=0))


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"keyfile": "server.key"}, "--ssl-certfile"),
        ({"certfile": "absent"}, "--ssl-certfile.*absent: No such file"),
        ({"certfile": "server.key"}, "--ssl-certfile.*no PEM certificate"),
        ({"certfile": "server.crt"}, "--ssl-keyfile"),
        ({"certfile": "server.crt", "keyfile": "client.key"}, "--ssl-keyfile.*client.key"),
        ({"certfile": "server.crt", "ca_certs": "client.key"}, "--ssl-ca-certs"),
    ],
)
def test_a_bad_tls_file_is_named(pem, files, named):
    with pytest.raises(Invalid, match=named):
        check_tls(ServerConfig(**{f"ssl_{option}": pem / name for option, name in files.items()}))


def test_https_admits_only_certified_clients(pem, tmp_path):
    flags = "--ssl-certfile", pem / "server.crt", "--ssl-ca-certs", pem / "client.crt"
    env = {"CELLWEAVE_SSL_KEYFILE": pem / "server.key"}
    with Service(tmp_path, "--no-planner", *flags, env=env) as service:
        assert service.url.startswith("https://")
        context = ssl.create_default_context(cafile=pem / "server.crt")
        with pytest.raises(httpx.TransportError):
            httpx.get(f"{service.url}/healthz", verify=context)
        context.load_cert_chain(pem / "client.crt", pem / "client.key")
        assert httpx.get(f"{service.url}/healthz", verify=context).status_code == 200
        offer = {"Connection": "Upgrade", "Upgrade": "h2c"}
        url = f"{service.url}/v1/networks/n"
        assert httpx.put(url, json={"unit": "dbm"}, headers=offer, verify=context).is_success
        assert "/healthz" not in service.log
