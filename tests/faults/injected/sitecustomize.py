"""Makes a planner's solves fail on demand. Python imports this when it is on PYTHONPATH.

`tests/faults/solver.py` is the test's side. A fault is a file named for one of the stations.
"""

import os
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path


def await_removal(gate):
    while gate.exists():
        time.sleep(0.02)


def faulty(make_plan, folder):
    def wrapper(settings, snapshot, *rest, **options):
        for station in snapshot.stations:
            if (folder / f"{station}.raise").exists():
                raise RuntimeError("injected fault")
            if (folder / f"{station}.hold").exists():
                gate = folder / f"{station}.held.{uuid.uuid4().hex}.{os.getpid()}"
                gate.touch()
                # In a pool, as a search's chains are. Python waits for such threads at exit.
                with ThreadPoolExecutor(1) as pool:
                    pool.submit(await_removal, gate)
        # A settled plan would be repeated without a solve.
        return replace(make_plan(settings, snapshot, *rest, **options), is_settled=False)

    return wrapper


if sys.orig_argv[-2:] == ["cellweave.server.runtime.roles", "planner"]:
    from cellweave.server.planner import epoch

    epoch.make_plan = faulty(epoch.make_plan, Path(os.environ["SOLVER_FAULTS"]))
