"""A whole service on loopback, of this checkout or of the released commit."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil
import redis

from benchmarks.processes import serving
from cellweave.server.store.embedded import EmbeddedServer

RELEASED = "ecfb475"
_ROOT = Path(__file__).parents[1]


class Deployment(NamedTuple):
    """`cellweave serve`, with a Redis server of its own."""

    url: str
    http: httpx.Client
    store: redis.Redis
    serve: psutil.Process

    def child(self, role: str) -> psutil.Process:
        """The API process or the planner."""
        return next(each for each in self.serve.children() if role in each.cmdline())

    def info(self, section: str) -> dict[str, Any]:
        """A section of Redis's INFO."""
        found: Any = self.store.info(section)
        return dict(found)

    def processor_s(self) -> float:
        """The processor time that Redis and the service's processes have used."""
        cpu = self.info("cpu")
        total = cpu["used_cpu_sys"] + cpu["used_cpu_user"]
        for process in [self.serve, *self.serve.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
        return float(total)


def released_source() -> Path:
    """The released commit, unpacked once under `build/`, where its kernels then stay compiled."""
    folder = _ROOT / "build" / RELEASED
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASED, "service"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextmanager
def deployed(source: Path | None = None) -> Iterator[Deployment]:
    """The service of the checkout `source`, by default this one."""
    env = {"PYTHONPATH": str((source or _ROOT) / "service")}
    with (
        tempfile.TemporaryDirectory() as folder,
        EmbeddedServer(folder) as server,
        redis.Redis.from_url(server.url) as store,
        serving(server.url, env=env) as (url, serve),
        httpx.Client(base_url=url, timeout=150, trust_env=False) as http,
    ):
        yield Deployment(url, http, store, serve)
