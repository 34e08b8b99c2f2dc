"""The service and the `cellweave` command inside the test's process, which has imported them.

A real process spends seconds on imports and on loading kernels. Tests of signals, logs, memory,
supervision or start-up need one, and find it in `service.py`.
"""

import io
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

import pytest

from cellweave.cli.app import run
from cellweave.model.algorithms import REGISTRY
from cellweave.server.config import ServerConfig
from cellweave.server.planner.scheduler import run_planner
from cellweave.server.planner.warm_up import warm_up
from cellweave.server.runtime.listening import listen, url_of
from cellweave.server.runtime.roles import api_server
from cellweave.server.store.embedded import EmbeddedServer

# A slow disk or a busy machine is no outage.
_PATIENT = {"redis_timeout_s": 60, "lease_s": 60}


class InProcessService(ExitStack):
    """The API on a loopback port and a planner, each on a thread, with `ServerConfig`'s options.

    Without `redis_url` they get an embedded server of their own.
    """

    def __init__(self, **options):
        super().__init__()
        self._options = options

    def __enter__(self):
        try:
            self._start(**self._options)
        except BaseException:
            self.close()
            raise
        return self

    def _start(self, redis_url=None, **options):
        if redis_url is None:
            self.data_dir = self.enter_context(tempfile.TemporaryDirectory(prefix="cellweave-"))
            redis_url = self.enter_context(EmbeddedServer(self.data_dir)).url
        self.config = ServerConfig(port=0, redis_url=redis_url, **_PATIENT | options)
        # A solver's child lowers its priority, so here it waits for every other test.
        patch = self.enter_context(pytest.MonkeyPatch.context())
        patch.setattr("cellweave.server.api.solve.pool._GRACE_S", 120)
        self._threads = self.enter_context(ThreadPoolExecutor(2))
        self._start_api()
        self._planner = self.enter_context(ExitStack())
        if self.config.planner:
            self._start_planner()

    def _start_api(self):
        listener = self.enter_context(listen(self.config))
        self.url = url_of(self.config, *listener.getsockname()[:2])
        counters = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        started = threading.Event()
        server = api_server(started.set, self.config, counters.fileno(), row=0)
        running = self._threads.submit(server.run, [listener.dup()])
        running.add_done_callback(lambda _: started.set())
        self.callback(running.result)
        self.callback(setattr, server, "should_exit", True)
        started.wait()
        assert server.started, "the API did not start"

    def _start_planner(self):
        # With a stale cache of kernels, the planner would serve stand-in plans while it compiles.
        for algorithm in REGISTRY:
            warm_up(algorithm)
        stop = threading.Event()
        self._planner.callback(self._threads.submit(run_planner, self.config, stop).result)
        self._planner.callback(stop.set)

    @contextmanager
    def without_planner(self):
        """Stop the planner for the length of the block."""
        self._planner.close()
        try:
            yield
        finally:
            self._start_planner()


def invoke(*arguments, env=None, cwd=None, input=""):
    """Run a `cellweave` command to its end. Answers as `run_command` does."""
    command = ["cellweave", *map(str, arguments)]
    stdout, stderr, status = _stream(), _stream(), 0
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(stdout), redirect_stderr(stderr):
        patch.setattr(sys, "argv", command)
        patch.setattr(sys, "stdin", _stream(input))
        patch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it.
        patch.chdir(cwd or os.curdir)
        for name, value in (env or {}).items():
            patch.setenv(name, str(value))
        try:
            run()
        except SystemExit as end:
            status = end.code or 0
    if isinstance(status, str):  # As Python does on leaving.
        print(status, file=stderr)
        status = 1
    written = (each.buffer.getvalue().decode() for each in (stdout, stderr))
    return subprocess.CompletedProcess(command, status, *written)


def _stream(text=""):
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", write_through=True)
