"""Memory under steady turnover: ever-new users join, and leave or fall silent.

Retention is cut to seconds, so that the plateau comes within the run.
"""

import argparse
import itertools
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import httpx
import numpy as np
import psutil
import redis

from benchmarks.common import Run, machine, print_table
from benchmarks.processes import serving
from cellweave.server.store.embedded import EmbeddedServer

RULES = ("best", "stable")  # one network for each
STATIONS, HEARD = 200, 8
TICK_S, JOINS_A_TICK = 0.1, 50
STAY_TICKS = 20  # then every other user leaves, and the rest wait to expire
SETTINGS = {"unit": "dbm", "effort": 0.1, "period_s": 1, "user_ttl_s": 4}
RETENTION = {
    "CELLWEAVE_MARKER_TTL_S": "3",
    "CELLWEAVE_FEED_TTL_S": "5",
    "CELLWEAVE_HISTORY_EPOCHS": "5",
}
ROWS = 6
MIB = 2**20


def turnover() -> Iterator[list[dict[str, Any]]]:
    """One batch a tick, without end. Stations lie on a ring, and no user id comes twice."""
    rng, numbers = np.random.default_rng(0), itertools.count()
    staying: deque[list[str]] = deque()
    while True:
        staying.append([f"ue-{next(numbers):09}" for _ in range(JOINS_A_TICK)])
        batch: list[dict[str, Any]] = []
        for user in staying[-1]:
            place = rng.uniform(0, STATIONS)
            near = int(place) + np.arange(HEARD) - HEARD // 2 + 1
            dbm = -70 - 8 * abs(near - place) + rng.normal(0, 3, HEARD)
            names = (f"bs-{station}" for station in near % STATIONS)
            batch.append({"user": user, "signals": dict(zip(names, dbm.tolist(), strict=True))})
        if len(staying) > STAY_TICKS:
            batch += [{"user": user, "leave": True} for user in staying.popleft()[::2]]
        yield batch


def send(http: httpx.Client, batch: list[dict[str, Any]]) -> None:
    """Give every network a batch, which must be applied whole."""
    for rule in RULES:
        answer = http.post(f"/{rule}/reports", json={"reports": batch}).raise_for_status()
        if refused := [each for each in answer.json()["results"] if "error" in each]:
            raise RuntimeError(f"a report was refused: {refused[0]}")


def rows(
    http: httpx.Client, store: redis.Redis, serve: psutil.Process, seconds: float
) -> Iterator[list[str]]:
    """The most memory seen in each stretch of the run."""
    batches = turnover()
    for rule in RULES:
        http.put(f"/{rule}", json=SETTINGS | {"assignment": rule}).raise_for_status()
    send(http, next(batches))
    for rule in RULES:
        http.post(f"/{rule}/recluster").raise_for_status()
    processes = [
        next(child for child in serve.children() if role in child.cmdline())
        for role in ("api", "planner")
    ]
    started, ticks = time.monotonic(), 0
    for row in range(1, ROWS + 1):
        peaks = np.zeros(4)
        while (elapsed_s := time.monotonic() - started) < seconds * row / ROWS:
            time.sleep(max(0, ticks * TICK_S - elapsed_s))
            send(http, next(batches))
            ticks += 1
            info: Any = store.info("memory")
            resident = [process.memory_info().rss for process in processes]
            peaks = np.maximum(peaks, [info["used_memory"], info["used_memory_rss"], *resident])
        statuses = [http.get(f"/{rule}").json()["status"] for rule in RULES]
        yield [
            f"{seconds * row / ROWS:.0f}",
            f"{(ticks + 1) * JOINS_A_TICK * len(RULES):,}",
            *(f"{sum(each[field] for each in statuses):,}" for field in ("users", "epoch")),
            *(f"{peak / MIB:.1f}" for peak in peaks),
        ]


def soak(seconds: float) -> None:
    """Run the load, and print the table."""
    print("Retention:", " ".join(f"{name}={value}" for name, value in RETENTION.items()))
    with (
        tempfile.TemporaryDirectory() as folder,
        EmbeddedServer(folder) as server,
        redis.Redis.from_url(server.url) as store,
        serving(server.url, env=RETENTION) as (url, serve),
        httpx.Client(base_url=f"{url}/v1/networks", timeout=150, trust_env=False) as http,
    ):
        memory = ["Redis used", "Redis resident", "API", "Planner"]
        header = ["Seconds", "Joined", "Present", "Plans", *(f"{name}, MiB" for name in memory)]
        print_table(header, rows(http, store, serve, seconds))


def report(run: Run) -> None:
    """Memory under steady turnover."""
    soak(3 if run.quick else 60)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="how long the load lasts")
    duration_s = parser.parse_args().seconds
    print(machine())
    soak(duration_s)
