"""What the benchmarks share: timing, tables and a description of the machine."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version


def best_seconds(runs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each run's shortest time. They take turns, so that a busy spell slows all of them."""
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(repeats):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine() -> str:
    """The hardware and the versions that a figure depends on."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    hardware = f"{os.cpu_count()} cores, {platform.machine()} {platform.system()}"
    return f"{hardware}, Python {platform.python_version()}, {libraries}"
