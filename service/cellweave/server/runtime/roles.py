"""Entry points of the supervisor's children. Each role imports only what it needs."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from cellweave.server.config import ServerConfig
from cellweave.server.garbage import collect_rarely
from cellweave.server.monitoring.logs import configure_logging
from cellweave.server.runtime.child import STOP_GRACE_S
from cellweave.server.runtime.listening import tls_options

if TYPE_CHECKING:
    import uvicorn

Ready = Callable[[], None]

_FINISH_REQUESTS_S = 5
_EXIT_S = 1.0
# Longer than clients and load balancers keep an idle connection, so that they close it first.
_KEEP_ALIVE_S = 75


def api(ready: Ready, config: ServerConfig, listener_fd: int, counters_fd: int, row: int) -> None:
    """Serve HTTP until told to stop.

    Args:
        ready: Called once requests are being accepted.
        config: The server's options.
        listener_fd: The listening socket, inherited from the supervisor.
        counters_fd: The shared table of request counters, inherited likewise.
        row: This process's row in that table, from 0.
    """

    def started() -> None:
        gc.freeze()
        ready()

    server = api_server(started, config, counters_fd, row)
    listener = socket.socket(fileno=listener_fd)
    listener.set_inheritable(False)
    server.run([listener])
    if not server.started:
        sys.exit(1)


def api_server(ready: Ready, config: ServerConfig, counters_fd: int, row: int) -> "uvicorn.Server":
    """The HTTP server of `api`, not yet running."""
    import uvicorn

    from cellweave.server.api.app import create_app
    from cellweave.server.api.middleware.instrumentation import Instrumented
    from cellweave.server.runtime.upgrades import IgnoreUpgrades

    app = create_app(config)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                ready()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.service.stop_waiting()
            await super().shutdown(sockets)

    options = uvicorn.Config(
        Instrumented(
            app, counters_fd=counters_fd, row=row, rows=config.workers, access_log=config.access_log
        ),
        loop="uvloop",
        http=IgnoreUpgrades,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_FINISH_REQUESTS_S,
        **tls_options(config),
    )
    return Server(options)


def planner(ready: Ready, config: ServerConfig, niceness: int = 0) -> None:
    """Run Phase 1 for the networks that are due, with `niceness` added as by nice(1)."""
    # Before the imports: on Linux, only threads that start later inherit it.
    os.nice(niceness)
    from cellweave.server.planner.scheduler import run_planner

    stop = threading.Event()
    # Set from another thread: a handler that interrupts `stop.wait` could deadlock with it.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    gc.freeze()
    ready()
    run_planner(config, stop)
    # Python waits at exit for a search's thread pool, which a stuck solve would never leave.
    leave = threading.Timer(_EXIT_S, os._exit, [0])
    leave.daemon = True
    leave.start()


def city(ready: Ready, url: str, network: str, stations: int, users: int) -> None:
    """Simulate the demo's city, of `stations` and about `users`, as `network` at `url`."""
    from cellweave.server.runtime.city import run_city

    run_city(url, network, stations, users, ready)


def _stop_with_supervisor(pipe: Connection) -> None:
    """When the control pipe closes, send this process SIGTERM; exit after the grace period."""
    with suppress(EOFError, OSError):
        pipe.recv()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_GRACE_S)
    os._exit(1)


def _main(role: str) -> None:
    collect_rarely()
    pipe = Connection(os.dup(sys.stdin.fileno()))
    arguments = pipe.recv()
    configure_logging(arguments.pop("logs"))
    threading.Thread(target=_stop_with_supervisor, args=[pipe], daemon=True).start()

    def ready() -> None:
        with suppress(OSError):
            pipe.send(True)

    roles: dict[str, Callable[..., None]] = {"api": api, "planner": planner, "city": city}
    roles[role](ready, **arguments)


if __name__ == "__main__":
    _main(sys.argv[1])
