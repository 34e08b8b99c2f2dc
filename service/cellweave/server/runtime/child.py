"""The supervisor's handle on a child process. `roles.py` is what the child runs.

The two share a control pipe. The supervisor sends the arguments over it, which keeps passwords out
of process listings, and the child reports when it is ready. The child stops when the pipe closes,
so it cannot outlive even a supervisor that is killed.
"""

import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

STOP_GRACE_S = 8.0


class Child:
    """Runs `role` with keyword `arguments`. Those named `*_fd` are inherited file descriptors."""

    def __init__(self, role: str, arguments: dict[str, Any]) -> None:
        self._role = role
        self._arguments = arguments
        self._ready = False
        self._launch()

    @property
    def running(self) -> bool:
        """Whether the process is alive."""
        return self._process.poll() is None

    def has_been_ready(self) -> bool:
        """Whether this process, or one that it replaced, ever reported that it was ready."""
        with suppress(EOFError, OSError):
            self._ready = self._ready or (self._pipe.poll() and self._pipe.recv())
        return self._ready

    def failed_to_start(self) -> bool:
        """Whether it exited with an error before ever being ready, so a restart would not help."""
        return (self._process.poll() or 0) > 0 and not self.has_been_ready()

    def restart(self) -> None:
        """Replace a process that has ended."""
        self._pipe.close()
        self._launch()

    def ask_to_stop(self) -> None:
        """Begin a graceful shutdown, without waiting for it."""
        self._pipe.close()

    def wait_or_kill(self) -> None:
        """Wait for the process to exit, and kill it after the grace period."""
        try:
            self._process.wait(STOP_GRACE_S + 1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _launch(self) -> None:
        self._pipe, child_end = Pipe()
        self._pipe.send(self._arguments)
        inherited = [value for name, value in self._arguments.items() if name.endswith("_fd")]
        # A terminal signals the whole process group. The child inherits this mask and keeps it,
        # so only the supervisor receives Ctrl-C, and controls the order of shutdown.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        try:
            with child_end:
                self._process = subprocess.Popen(
                    # -P keeps files in the working directory from being imported.
                    [sys.executable, "-P", "-m", "cellweave.server.runtime.roles", self._role],
                    stdin=child_end.fileno(),
                    pass_fds=inherited,
                )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
