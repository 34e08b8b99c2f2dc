"""Fixtures on real servers. Tests that share one keep apart by their network names."""

import gc
import os
import socket

import pytest

from cellweave.client import Client
from cellweave.server.garbage import collect_rarely
from cellweave.server.store.embedded import EmbeddedServer
from tests.support.servers import Server

# Tests use no Redis but their own, also in a shell or a pod that names one.
for name in [name for name in os.environ if name.startswith(("DBAAS_", "CELLWEAVE_"))]:
    del os.environ[name]

# Every process would start a pool of BLAS threads, which spin while other tests need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Tests trust no public authority, and each HTTP client would spend 30 ms on reading them all.
os.environ.pop("SSL_CERT_FILE", None)
os.environ["SSL_CERT_DIR"] = os.devnull

collect_rarely()

SLOW_FOLDERS = ("topologies", "faults", "model")


def pytest_xdist_auto_num_workers():
    """More workers than cores, since many tests wait for a timeout or a failover."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores + 2, 8)


def pytest_collection_modifyitems(items):
    """Start the long files first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in SLOW_FOLDERS)


def pytest_collection_finish():
    """A full garbage collection over every imported library could outlast a test's deadline."""
    gc.freeze()


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test ids: packed files hold the time, and workers must agree on ids."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """A server with no service on it: the binary in `TEST_REDIS_SERVER`, or the embedded one."""
    other = os.environ.get("TEST_REDIS_SERVER")
    with Server() if other else EmbeddedServer(tmp_path_factory.mktemp("valkey")) as server:
        yield server.url


# Not for the session: its planner would run on beside other files' tests, and see their patches.
@pytest.fixture(scope="module")
def service():
    """The API and a planner in this process, on their own embedded server."""
    # NumPy must load after the variables above are set; and xdist's controller needs none of this.
    from tests.support.in_process import InProcessService

    with InProcessService() as running:
        yield running


@pytest.fixture
def closed_port():
    """A loopback port that nothing answers on: it is held, but not listened on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected
