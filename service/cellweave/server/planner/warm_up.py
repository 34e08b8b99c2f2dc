"""Tiny plans that compile an algorithm's kernels, or load them from Numba's cache.

As a program, this fills the cache for the algorithm named, and ends early if its stdin closes.
"""

import os
import sys
import threading
from functools import cache

from cellweave import clustering
from cellweave.model.settings import Settings
from cellweave.planning.plan import solve_users
from cellweave.radio.units import UNITS
from cellweave.server.garbage import collect_rarely
from cellweave.server.planner.user_table import UsersRead, UserTable


@cache
def warm_up(algorithm: str) -> None:
    """Run every kernel that an epoch under `algorithm` can need, whatever its other settings."""
    nobody = UserTable.decode(UsersRead(), [], UNITS["linear"])
    nobody.updated(nobody, []).ids(nobody.is_partial)
    clustering.warm_up([algorithm])
    chain = {f"{at}": {f"{at}": 2.0, f"{at + 1}": 1.0} for at in range(12)}
    solve_users(Settings(unit="linear", algorithm="dph", assignment="stable"), chain)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    collect_rarely()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up(sys.argv[1])
