"""The `cellweave` command, run as a real process."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.waiting import wait_until

COMMAND = (sys.executable, "-m", "cellweave")


def clean_environment(extra=None):
    """The environment without the developer's own `CELLWEAVE_*` variables."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CELLWEAVE_")}
    return kept | {name: str(value) for name, value in (extra or {}).items()}


def run_command(*arguments, env=None, **options):
    """Run `cellweave` to its end, capturing its output."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=clean_environment(env),
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )


class Service:
    """`cellweave serve` (or `demo`, or `worker`) on a free loopback port.

    `start` may follow `stop` or `kill`, on the same data directory. Leaving the `with` block
    ends every process that the service started.
    """

    def __init__(self, data_dir, *flags, env=None, command="serve", program=COMMAND):
        self.data_dir = Path(data_dir)
        self.url = None
        self.process = None
        self._arguments = [*program, command, *map(str, flags)]
        defaults = {
            "CELLWEAVE_PORT": 0,
            "CELLWEAVE_DATA_DIR": self.data_dir,
            "CELLWEAVE_REDIS_TIMEOUT_S": 60,  # A slow disk or a busy machine is no outage.
        }
        self._env = clean_environment(defaults | (env or {}))
        self._listens = command != "worker"
        self._scratch = tempfile.TemporaryDirectory(prefix="cellweave-test-")
        self._log_path = Path(self._scratch.name) / "log"
        self._descendants = set()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self.kill()
            for process in self._descendants:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._scratch.cleanup()

    @property
    def log(self):
        """Standard output and error since the last start."""
        return self._log_path.read_text(errors="replace")

    def start(self):
        """Start, and wait until the service says that it is up."""
        with self._log_path.open("wb") as log:
            self.process = subprocess.Popen(
                self._arguments,
                env=self._env,
                cwd=self._scratch.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Linux shares the cores out by session, where it can. In ours the planner, which
                # lowers its priority, would wait for every other test, and not only for its API.
                start_new_session=True,
            )
        banner = r"listening on (https?://\S+)" if self._listens else r"planner is running"

        def announced():
            assert self.process.poll() is None, f"the service ended:\n{self.log}"
            return re.search(banner, self.log)

        found = wait_until(announced, 150, what="the service to start")
        self.url = found[1] if self._listens else None
        self.children()
        return self

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.children()
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """Send SIGKILL to the top process alone."""
        self.children()
        self.process.kill()
        self.process.wait()

    def children(self, role=None):
        """Live child processes: all, or those of a role (api, planner, city, valkey-server)."""
        if self.process.poll() is not None:
            return []
        found = {}
        for child in psutil.Process(self.process.pid).children(recursive=True):
            self._descendants.add(child)
            with suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE and (
                    role is None or role == child.name() or role in child.cmdline()
                ):
                    found[child] = child.ppid()
        # Between its fork and its exec, a role's own child has the role's name and command line.
        pids = {child.pid for child in found} if role else set()
        return [child for child, parent in found.items() if parent not in pids]
