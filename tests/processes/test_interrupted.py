"""A test run that is interrupted leaves no process behind, and ends no other."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support import wait_until
from tests.support.liveness import is_alive
from tests.support.servers import Server

pytestmark = pytest.mark.skipif(not psutil.LINUX, reason="the reaper needs Linux")

# The server has a session of its own, overwrites its environment, is frozen, and has no clean-up.
HANGING_TEST = """
import os, pathlib, signal, time
import psutil
from cellweave.server.store.embedded import EmbeddedServer

def test_hang():
    server = EmbeddedServer("data").__enter__()
    os.kill(server.pid, signal.SIGSTOP)
    pathlib.Path("pids").write_text(f"{os.getpid()} {server.pid}")
    while psutil.pid_exists(int(os.environ["OUTER_RUN"])):
        time.sleep(0.05)
"""


@pytest.fixture(scope="module")
def bystander():
    with Server() as server:
        yield server


def test_this_run_has_the_reaper(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("tests.support.reaper")


@pytest.mark.parametrize(
    ("workers", "target", "name"),
    [
        (1, "group", "SIGINT"),
        (0, "pytest", "SIGTERM"),
        (1, "pytest", "SIGKILL"),
        (1, "worker", "SIGKILL"),
        (0, "group", "SIGKILL"),
    ],
)
def test_nothing_outlives_an_interrupted_run(tmp_path, bystander, workers, target, name):
    (tmp_path / "test_hang.py").write_text(HANGING_TEST)
    flags = f"-p tests.support.reaper -p xdist.plugin -n {workers} --max-worker-restart 0"
    env = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "OUTER_RUN": str(os.getpid()),
    }
    run = subprocess.Popen(
        [sys.executable, "-m", "pytest", *flags.split(), "--basetemp", tmp_path / "temp"],
        cwd=tmp_path,
        env=env,
        process_group=0,
        # A shell's background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    started = [psutil.Process(run.pid)]
    try:
        pids = tmp_path / "pids"
        worker, server = map(int, wait_until(lambda: pids.exists() and pids.read_text()).split())
        started += started[0].children(recursive=True)
        assert server in [process.pid for process in started]

        pid = {"group": -run.pid, "pytest": run.pid, "worker": worker}[target]
        os.kill(pid, signal.Signals[name])
        wait_until(lambda: not any(map(is_alive, started)), what="the run's processes to end")
        assert bystander.call("PING")
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        run.wait()
