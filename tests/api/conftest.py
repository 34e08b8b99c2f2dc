import pytest

from tests.support.in_process import InProcessService
from tests.support.network import Network, http_client

WRITE, READ = "write-secret", "read-secret"


@pytest.fixture
def http(service):
    with http_client(service) as client:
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


@pytest.fixture(scope="module")
def guarded():
    """A service with tokens."""
    with InProcessService(write_tokens=f"spare-secret, {WRITE}", read_tokens=READ) as running:
        yield running
