import subprocess

import pytest

from cellweave.server.store.client import cluster, sentinel
from tests.support import servers
from tests.support.outages import PATIENT_S
from tests.support.tools import program


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def patient_refresh(monkeypatch):
    """This process takes no slow sentinel or cluster node for a silent one."""
    for module in (cluster, sentinel):
        monkeypatch.setattr(module, "REFRESH_TIMEOUT_S", PATIENT_S)


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    binary = program("redis-server")  # The embedded server has no TLS.
    program("openssl")
    directory = tmp_path_factory.mktemp("tls")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1,DNS:sentinels.test "
        "-keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)
    return servers.Access(servers.PASSWORD, directory, binary)
