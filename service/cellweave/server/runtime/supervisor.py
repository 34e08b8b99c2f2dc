"""Start the service's processes, restart those that die, and stop them in order.

uvicorn's multiprocess supervisor runs only identical copies of one HTTP server. This one also runs
the planner, the embedded Valkey server and the demo's city, and stops Valkey last, after its
clients. It gives each API process a row of the shared counters, which a replacement takes over. Its
children also exit if it is killed, whereas uvicorn's workers keep running and hold the port.
"""

import logging
import math
import os
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Protocol, Self

from cellweave.model.errors import Invalid, Unavailable
from cellweave.server.config import ServerConfig
from cellweave.server.monitoring.logs import LogOptions, configure_logging
from cellweave.server.runtime.child import Child
from cellweave.server.runtime.listening import check_tls, listen, url_of
from cellweave.server.store.client.location import without_credentials

log = logging.getLogger(__name__)

_POLL_S = 0.05
_RESTART_INTERVAL_S = 1.0
_PLANNER_NICENESS = 10  # When sharing a host with the API, so that reports get the CPU first.


class Process(Protocol):
    """A process that the supervisor restarts: a `Child`, or the embedded server."""

    @property
    def running(self) -> bool: ...

    def restart(self) -> None: ...


class Supervisor:
    """Owns the processes started inside its `with` block, and the signals that stop them."""

    def __init__(self, config: ServerConfig) -> None:
        self._config = config
        self._logs = LogOptions.of(config)
        self._stop = threading.Event()
        self._cleanup = ExitStack()
        self._listener: socket.socket | None = None
        self._children: list[Child] = []
        self._announcements: list[tuple[str, list[Child]]] = []
        self._networks_tried: threading.Event | None = None
        self._names: dict[Process, str] = {}
        self._restarted_at: dict[Process, float] = {}

    def __enter__(self) -> Self:
        configure_logging(self._logs)
        self._cleanup.enter_context(_stop_on_signals(self._stop))
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            if self._listener:
                self._listener.close()
            for child in self._children:
                child.ask_to_stop()
            for child in self._children:
                child.wait_or_kill()

    def start_service(self) -> str:
        """Start the store if there is none, the API, and the planner. Returns the API's URL."""
        _check_durability(self._config)
        check_tls(self._config)
        if self._config.planner:
            _check_heartbeat(self._config)
        self._listener = listener = listen(self._config)
        store = self._prepare_store()
        counters = self._cleanup.enter_context(_anonymous_file())
        for row in range(self._config.workers):
            self.spawn(
                "api",
                config=self._config,
                listener_fd=listener.fileno(),
                counters_fd=counters.fileno(),
                row=row,
            )
        if self._config.planner:
            self.spawn("planner", config=self._config, niceness=_PLANNER_NICENESS)
        host, port = listener.getsockname()[:2]
        self.announce(f"Cellweave is listening on {url_of(self._config, host, port)} with {store}")
        return url_of(self._config, {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)

    def start_planner(self) -> None:
        """Start a planner without the API."""
        _check_heartbeat(self._config)
        store = self._prepare_store()
        self.spawn("planner", config=self._config)
        self.announce(f"A Cellweave planner is running with {store}")

    def spawn(self, role: str, **arguments: Any) -> None:
        """Start a child that calls the function `role` of `roles.py` with `arguments`."""
        child = Child(role, {**arguments, "logs": self._logs})
        self._children.append(child)
        self._names[child] = f"the {role} process"

    def announce(self, message: str) -> None:
        """Have `run_until_stopped` print `message` once the processes started so far are up."""
        self._announcements.append((message, list(self._children)))

    def run_until_stopped(self) -> None:
        """Keep the processes alive until a signal says to stop."""
        while not self._stop.is_set():
            while self._announcements and self._are_up(self._announcements[0][1]):
                print(self._announcements.pop(0)[0], flush=True)
            self._restart_exited()

    def _are_up(self, children: list[Child]) -> bool:
        declared = self._networks_tried is None or self._networks_tried.is_set()
        return declared and all(child.has_been_ready() for child in children)

    def _prepare_store(self) -> str:
        """Open the store and start reconciling any declared networks. Returns its description."""
        if self._config.networks_file is None:
            return self._open_store()
        from cellweave.server.declared.file import read_declarations
        from cellweave.server.declared.reconciler import reconciling

        declared = read_declarations(self._config.networks_file, self._config)
        store = self._open_store()
        self._networks_tried = self._cleanup.enter_context(reconciling(declared, self._config))
        return store

    def _open_store(self) -> str:
        """Start the embedded server unless `redis_url` is set. Returns a description to print."""
        if self._config.redis_url is not None:
            return f"Redis at {without_credentials(self._config.redis_url)}"
        from cellweave.server.store.embedded import EmbeddedServer

        server = EmbeddedServer(self._config.data_dir, appendfsync=self._config.appendfsync)
        self._cleanup.enter_context(server)
        self._names[server] = "the embedded server"
        self._config = self._config.model_copy(update={"redis_url": server.url})
        return f"its data in {server.data_dir}"

    def _restart_exited(self) -> None:
        """Restart the processes that have exited, then sleep for one polling interval."""
        for process, name in self._names.items():
            if process.running or self._stop.is_set():
                continue
            if isinstance(process, Child) and process.failed_to_start():
                raise Unavailable("START_FAILED", f"{name} could not start")
            if time.monotonic() - self._restarted_at.get(process, -math.inf) > _RESTART_INTERVAL_S:
                log.warning("%s ended; starting it again", name)
                self._restarted_at[process] = time.monotonic()
                try:
                    process.restart()
                except OSError as error:
                    log.error("cannot start %s: %s", name, error)
        # Not `_stop.wait`: a signal handler that sets the event could deadlock with it.
        time.sleep(_POLL_S)


def _check_durability(config: ServerConfig) -> None:
    """Refuse a durability setting that the chosen store would silently ignore."""
    if config.redis_url is None and config.wait_replicas:
        raise Invalid.at("CELLWEAVE_WAIT_REPLICAS", "the embedded server has no replicas")
    if config.redis_url is not None and config.appendfsync == "always":
        raise Invalid.at(
            "CELLWEAVE_APPENDFSYNC", "is for the embedded server; set appendfsync on your Redis"
        )


def _check_heartbeat(config: ServerConfig) -> None:
    try:
        if config.heartbeat_file:
            config.heartbeat_file.touch()
    except OSError as error:
        reason = f"cannot write {config.heartbeat_file}: {error.strerror}"
        raise Invalid.at("CELLWEAVE_HEARTBEAT_FILE", reason) from None


def _anonymous_file() -> IO[bytes]:
    """An unlinked file, which a crash cannot leave behind. Linux needs no directory for it."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("cellweave-counters"), "r+b")
    return tempfile.TemporaryFile()


@contextmanager
def _stop_on_signals(stop: threading.Event) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
