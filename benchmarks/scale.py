"""A million users in one network, and many small networks over two planners."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import psutil
import redis

from benchmarks.common import Run, print_table, run_alone
from benchmarks.load import measure
from benchmarks.processes import serving, working
from benchmarks.service import used_memory
from benchmarks.town import Town
from cellweave.store.embedded import EmbeddedServer

PERIOD_S, SMALL_USERS = 3, 200
MIB = 2**20


def peak_mib(process: psutil.Process) -> float:
    """The most memory that a process has held, where Linux tells; else what it holds now."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / MIB
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024


def child(parent: psutil.Process, role: str) -> psutil.Process:
    return next(each for each in parent.children() if role in each.cmdline())


def one_large(redis_url: str, users: int, seconds: float) -> Iterator[tuple[str, str]]:
    with (
        redis.Redis.from_url(redis_url) as store,
        serving(redis_url) as (url, serve),
        httpx.Client(base_url=url, timeout=150, trust_env=False) as http,
    ):
        town = Town(http, "large", users)
        store.config_set("slowlog-log-slower-than", 1000)
        store.slowlog_reset()
        for name in ("The first epoch", "A later epoch"):
            epoch_s, solve_s = town.recluster()
            yield name, f"{epoch_s:.1f} s, of which {solve_s:.1f} s solving"
            requests = town.singles(100_000)
            single = measure(url, requests, seconds=seconds, connections=32)
        slowest = max((entry["duration"] for entry in store.slowlog_get(128)), default=1000)
        yield "The longest Redis command meanwhile", f"at most {slowest / 1000:.0f} ms"
        yield "Single reports, 32 connections", f"{single.rate:,.0f}/s"
        alone = measure(url, requests, seconds=seconds, connections=1)
        yield "A report's median latency", f"{alone.percentile(50):.2f} ms"
        yield "Redis memory a user", f"{used_memory(store) / users:.0f} bytes"
        for role in ("planner", "api"):
            yield f"Peak memory of the {role} process", f"{peak_mib(child(serve, role)):,.0f} MiB"
        town.call("DELETE")


def many_small(redis_url: str, networks: int, seconds: float) -> Iterator[tuple[str, str]]:
    with ExitStack() as stack:
        url, _ = stack.enter_context(serving(redis_url, "--no-planner"))
        planners = [child(stack.enter_context(working(redis_url))[1], "planner") for _ in range(2)]
        http = stack.enter_context(httpx.Client(base_url=url, timeout=150, trust_env=False))
        towns = [Town(http, f"small-{number}", SMALL_USERS) for number in range(networks)]
        requests = [each for town in towns for each in town.singles(20)]
        for town in towns:
            town.recluster()
        for town in towns:
            town.configure(period_s=PERIOD_S)
        began, before = time.time(), [sum(each.cpu_times()[:2]) for each in planners]
        load = measure(url, requests, seconds=seconds, connections=32, rate=500)
        cores = [
            (sum(each.cpu_times()[:2]) - was) / seconds
            for each, was in zip(planners, before, strict=True)
        ]
        gaps = []
        for town in towns:
            history = town.call("GET", "/history").json()["history"]
            times = [datetime.fromisoformat(each["created_at"]).timestamp() for each in history]
            gaps += [late - early for early, late in pairwise(times) if early > began]
    yield "Time between plans", f"median {np.median(gaps):.2f} s, longest {max(gaps):.2f} s"
    yield "Cores used by each planner", " and ".join(f"{each:.2f}" for each in cores)
    yield "p99 of 500 reports a second", f"{load.percentile(99):.1f} ms"


def report(run: Run) -> None:
    """A million users, and 200 small networks."""
    users, networks, seconds = (5000, 5, 0.4) if run.quick else (1_000_000, 200, 2.0)
    with tempfile.TemporaryDirectory() as folder, EmbeddedServer(folder) as server:
        large = f"One network of {users:,} users"
        print_table([large, "Measured"], one_large(server.url, users, seconds))
        small = f"{networks} networks of {SMALL_USERS} users, every {PERIOD_S} s"
        print_table([small, "Measured"], many_small(server.url, networks, max(10 * seconds, 8)))


if __name__ == "__main__":
    run_alone(report)
