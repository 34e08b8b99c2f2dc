import httpx
import pytest

from tests.support import Service
from tests.support.network import Network

WRITE, READ = "write-secret", "read-secret"


@pytest.fixture
def http(service):
    with httpx.Client(base_url=service.url, timeout=150) as client:
        yield client


@pytest.fixture
def network(http):
    """Makes networks, and deletes them afterwards."""
    made = []

    def make(name=None, **settings):
        made.append(Network(http, name, **settings))
        return made[-1]

    yield make
    for each in made:
        each.call("DELETE")


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with tokens, which logs every request."""
    env = {
        "CELLWEAVE_WRITE_TOKENS": f"spare-secret, {WRITE}",
        "CELLWEAVE_READ_TOKENS": READ,
        "CELLWEAVE_ACCESS_LOG": "true",
    }
    with Service(tmp_path_factory.mktemp("guarded"), env=env) as running:
        yield running
