"""The embedded server, and the directory that it guards."""

import os
import signal
import stat
import subprocess
import sys

import psutil
import pytest
import redis

from cellweave.model.errors import CellweaveError
from cellweave.server.store.embedded import EmbeddedServer
from tests.support import wait_until
from tests.support.append_only import await_written

DIE_WITHOUT_STOPPING = """
import os, sys, redis
from cellweave.server.store.embedded import EmbeddedServer
with EmbeddedServer(sys.argv[1]) as server:
    redis.from_url(server.url).set("key", "kept")
    print(server.pid, flush=True)
    os._exit(0)
"""


@pytest.mark.parametrize("name", ["plain", "a b%20?#\"'é", "long" * 50], ids=lambda name: name[:5])
def test_data_outlasts_a_stop_in_any_directory(tmp_path, name):
    with EmbeddedServer(tmp_path / name) as server, redis.from_url(server.url) as store:
        store.set("key", "kept")
    assert not server.running
    with EmbeddedServer(tmp_path / name) as server, redis.from_url(server.url) as store:
        assert store.get("key") == b"kept"


def test_only_its_owner_can_reach_the_server(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        assert psutil.Process(server.pid).net_connections("inet") == []
        assert stat.S_IMODE((tmp_path / "run").stat().st_mode) == 0o700


def test_a_directory_in_use_is_refused_and_its_server_left_alone(tmp_path):
    with EmbeddedServer(tmp_path) as first, redis.from_url(first.url) as store:
        with pytest.raises(CellweaveError, match="in use"), EmbeddedServer(tmp_path):
            pass
        assert store.ping()


def test_a_server_that_outlived_its_owner_is_replaced_with_its_data(tmp_path):
    pid = subprocess.check_output([sys.executable, "-c", DIE_WITHOUT_STOPPING, tmp_path])
    orphan = psutil.Process(int(pid))
    try:
        with EmbeddedServer(tmp_path) as server, redis.from_url(server.url) as store:
            assert store.get("key") == b"kept"
            assert store.info("server")["process_id"] == server.pid != orphan.pid
    finally:
        if orphan.is_running():
            orphan.kill()


def test_a_killed_server_restarts_at_the_same_url(tmp_path):
    with EmbeddedServer(tmp_path) as server, redis.from_url(server.url) as store:
        store.set("key", "kept")
        await_written(tmp_path)
        os.kill(server.pid, signal.SIGKILL)
        wait_until(lambda: not server.running)
        server.restart()

        def read():
            try:
                return store.get("key")
            except redis.ConnectionError:
                return None

        assert wait_until(read) == b"kept"


def test_damaged_data_is_reported_and_not_overwritten(tmp_path):
    with EmbeddedServer(tmp_path):
        pass
    [aof] = tmp_path.glob("appendonlydir/*.incr.aof")
    aof.write_bytes(b"damaged\r\n")
    with (
        pytest.raises(CellweaveError, match=r"did not start.*valkey\.log"),
        EmbeddedServer(tmp_path),
    ):
        pass
    assert aof.read_bytes() == b"damaged\r\n"


def test_a_file_in_place_of_the_directory_is_named(tmp_path):
    path = tmp_path / "file"
    path.touch()
    with pytest.raises(CellweaveError, match="cannot keep data in"), EmbeddedServer(path):
        pass
