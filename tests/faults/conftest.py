import httpx
import pytest

from cellweave.server.store.embedded import EmbeddedServer
from tests.faults.solver import FaultyNetwork, faulty_environment
from tests.support import Service


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where tests and planners meet over solver faults."""
    return tmp_path_factory.mktemp("faults")


@pytest.fixture(scope="module")
def store_url(tmp_path_factory):
    """A server of this module's own, so that its planner meets no other test's networks."""
    with EmbeddedServer(tmp_path_factory.mktemp("store")) as server:
        yield server.url


@pytest.fixture(scope="module")
def faulty(folder, store_url):
    """`serve` with two API processes, and a planner two threads wide that obeys `folder`."""
    env = faulty_environment(folder) | {"CELLWEAVE_PLANNER_THREADS": 2}
    with Service(folder, "--workers", 2, "--redis-url", store_url, env=env) as running:
        yield running


@pytest.fixture
def http(faulty):
    # No connection is kept, since the process behind it may be killed.
    limits = httpx.Limits(max_keepalive_connections=0)
    with httpx.Client(base_url=faulty.url, timeout=150, limits=limits) as client:
        yield client


@pytest.fixture
def network(http, folder):
    """Makes networks that plan five times a second; frees and deletes them afterwards."""
    made = []

    def make(**settings):
        made.append(FaultyNetwork(http, folder, **{"period_s": 0.2} | settings))
        return made[-1]

    yield make
    for each in made:
        each.release()
        each.call("DELETE")
