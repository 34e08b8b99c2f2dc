"""Fill Numba's cache with every kernel. With `--check`, fail if any had to be compiled."""

import argparse
import sys

import numpy as np
from numba.core import event

from cellweave import simulate
from cellweave.clustering import ALGORITHMS
from cellweave.model.algorithms import REGISTRY
from cellweave.model.settings import Settings
from cellweave.planning.plan import solve_users
from cellweave.server.garbage import collect_rarely
from cellweave.server.planner.warm_up import warm_up


def run_every_kernel() -> None:
    """Plan a small ring of stations under each algorithm, rule and kind of limit."""
    simulate([[1.0]], [0], [0])
    signals = np.random.default_rng(0).uniform(-100, -60, (40, 3)).tolist()
    users = {
        f"u{user}": {f"s{(user + step) % 12}": signal for step, signal in enumerate(heard)}
        for user, heard in enumerate(signals)
    }
    variants = [{}, {"assignment": "stable"}, {"switch_off": True}, {"max_interference": 1.0}]
    for algorithm in ALGORITHMS:
        warm_up(algorithm)
        for variant in variants:
            given = {"unit": "dbm", "algorithm": algorithm, "effort": 0.01, **variant}
            if not variant.keys() & REGISTRY[algorithm].refuses:
                solve_users(Settings.model_validate(given), users)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    collect_rarely()
    with event.install_recorder("numba:compile") as recorder:
        run_every_kernel()
    compiled = {each.data["dispatcher"].py_func.__qualname__ for _, each in recorder.buffer}
    print(f"compiled {len(compiled)} functions")
    if check and compiled:
        sys.exit(f"not in the cache: {', '.join(sorted(compiled))}")


if __name__ == "__main__":
    main()
