"""`serve` and `worker` as processes: starting, stopping, and what they say."""

import os
import signal
import socket
import sys
from contextlib import suppress

import httpx
import pytest

from cellweave.client import Client, ClientError
from cellweave.server.config import ServerConfig
from cellweave.server.runtime.listening import listen
from cellweave.server.store.embedded import EmbeddedServer
from tests.support import Service, run_command, wait_until
from tests.support.append_only import await_written
from tests.support.liveness import is_alive

SIGNALS = {"bs-1": -70.0}


def ended(processes):
    return not any(map(is_alive, processes))


def join(service):
    with Client(service.url) as client:
        client.put_network("net", unit="dbm", user_ttl_s=None, period_s=None)
        client.put_user("net", "ue", SIGNALS)


def stored_signals(service):
    with Client(service.url) as client, suppress(ClientError):
        return client.get_user("net", "ue")["signals"]
    return None


def error_line(result):
    assert result.returncode == 1
    [line] = result.stderr.splitlines()
    assert line.startswith("error: ")
    return line


def test_ctrl_c_stops_everything_quietly_and_the_data_is_kept(tmp_path):
    with Service(tmp_path, "--workers", 2) as service:
        assert httpx.URL(service.url).host == "127.0.0.1"
        assert len(service.children("api")) == 2
        join(service)
        children = service.children()
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait(60) == 0
        assert ended(children)
        assert not any(word in service.log for word in ("Traceback", "WARNING", "ERROR"))

        assert stored_signals(service.start()) == SIGNALS
        children = service.children()
        assert service.stop() == 0
        assert ended(children)


def test_each_process_that_dies_is_replaced(tmp_path):
    with Service(tmp_path) as service, Client(service.url) as client:
        join(service)
        for role in ("api", "planner", "valkey-server"):
            [victim] = service.children(role)
            await_written(tmp_path)
            victim.kill()
            wait_until(lambda role=role, victim=victim: set(service.children(role)) - {victim})
            assert wait_until(lambda: stored_signals(service)) == SIGNALS
        # Unlike a call to recluster, this gives the new planner any time to start.
        client.put_network("net", unit="dbm", user_ttl_s=None, period_s=0.2)
        wait_until(lambda: client.get_network("net")["status"]["epoch"], what="a plan")
        assert client.get_plan("net")["metrics"]["users"] == 1


def test_a_worker_plans_for_an_api_without_a_planner(tmp_path):
    unused = tmp_path / "unused"
    with (
        EmbeddedServer(tmp_path / "store") as store,
        Service(unused, "--no-planner", "--redis-url", store.url) as api,
        Service(unused, command="worker", env={"CELLWEAVE_REDIS_URL": store.url}) as worker,
        Client(api.url) as client,
    ):
        assert api.children() == api.children("api")
        join(api)
        assert client.recluster("net")["clusters"][0]["stations"] == ["bs-1"]
        assert worker.stop() == 0
    assert not unused.exists()


def test_a_second_serve_on_the_same_directory_is_refused(service):
    result = run_command("serve", "--port", 0, "--data-dir", service.data_dir)
    assert "in use" in error_line(result)
    with Client(service.url) as client:
        assert client.ready()


def test_a_busy_port_is_named(service, tmp_path):
    port = httpx.URL(service.url).port
    assert f"port {port}" in error_line(run_command("serve", "--port", port, cwd=tmp_path))


@pytest.mark.parametrize(
    ("arguments", "env", "named"),
    [
        (["serve", "--port", 0], {"CELLWEAVE_WORKERS": "many"}, "CELLWEAVE_WORKERS"),
        (["serve", "--port", 70000], {}, "--port"),
        (["serve", "--port", 0, "--host", ""], {}, "--host"),
        (["serve", "--port", 0, "--redis-url", "http://:hunter2@127.0.0.1:0"], {}, "--redis-url"),
        (["worker"], {"CELLWEAVE_REDIS_URL": "redis://:hunter2/x@127.0.0.1:0"}, "REDIS_URL"),
        (["worker"], {}, "--redis-url"),
        (["serve", "--port", 0], {"CELLWEAVE_HEARTBEAT_FILE": "no/such"}, "HEARTBEAT_FILE"),
        (["serve", "--port", 0, "--networks", "absent.yaml"], {}, "absent.yaml: cannot be read"),
    ],
)
def test_a_bad_option_is_named_in_one_line(tmp_path, arguments, env, named):
    line = error_line(run_command(*arguments, env=env, cwd=tmp_path))
    assert named in line
    assert "hunter2" not in line


def test_serve_waits_for_an_absent_redis_and_hides_its_password(tmp_path, closed_port):
    url = f"redis://:hunter2@127.0.0.1:{closed_port}/0"
    with Service(tmp_path, env={"CELLWEAVE_REDIS_URL": url}) as service:
        with Client(service.url) as client:
            assert not client.ready()
        assert not any("hunter2" in " ".join(child.cmdline()) for child in service.children())
        assert service.stop() == 0
        assert f"127.0.0.1:{closed_port}" in service.log
        assert "hunter2" not in service.log


def test_accepted_connections_do_not_delay_small_writes():
    with listen(ServerConfig(port=0)) as listener, socket.create_connection(listener.getsockname()):
        accepted, _ = listener.accept()
        with accepted:
            assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.skipif(sys.platform != "linux", reason="reads a process's memory maps")
def test_api_processes_do_not_load_the_compiler(tmp_path):
    with Service(tmp_path, "--no-planner") as service:
        [api] = service.children("api")
        paths = [mapping.path for mapping in api.memory_maps()]
    assert any("uvloop" in path for path in paths)
    assert not any("llvmlite" in path for path in paths)
