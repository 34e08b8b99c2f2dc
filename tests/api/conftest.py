import httpx
import pytest

from tests.support.network import Network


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
