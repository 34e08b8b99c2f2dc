"""Services whose solves a test can hold or break."""

import os
import uuid
from pathlib import Path

import psutil

from tests.support import wait_until
from tests.support.network import Network

# A live planner renews it each second, and so keeps it through 3 s without the processor.
LEASE_S = 4.0


def faulty_environment(folder):
    paths = [str(Path(__file__).with_name("injected")), os.environ.get("PYTHONPATH")]
    return {
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        "SOLVER_FAULTS": folder,
        "CELLWEAVE_LEASE_S": LEASE_S,
    }


class FaultyNetwork(Network):
    """A network with a first plan, and a station by which the planner finds its faults."""

    def __init__(self, http, folder, **settings):
        super().__init__(http, **{"algorithm": "dph"} | settings)
        self._folder = folder
        self._station = uuid.uuid4().hex
        self.join_marker()
        self.recluster()

    def join_marker(self):
        self.put("marker", {self._station: -70})

    def inject(self, fault):
        """From now on each solve will `hold` until it is released, or `raise`."""
        (self._folder / f"{self._station}.{fault}").touch()

    def mend(self):
        """Let later solves run. Those that are held stay so."""
        for fault in ("hold", "raise"):
            (self._folder / f"{self._station}.{fault}").unlink(missing_ok=True)

    def held(self):
        """One file for each solve that is held."""
        return list(self._folder.glob(f"{self._station}.held.*"))

    def hold_a_solve(self):
        """Wait until a periodic solve is held, and give its planner."""
        self.inject("hold")
        [gate] = wait_until(self.held, what="a solve to begin")
        return psutil.Process(int(gate.suffix[1:]))

    def release(self):
        self.mend()
        for gate in self.held():
            gate.unlink()

    def epoch(self):
        return self.status()["epoch"]

    def await_plans(self, count=2):
        goal = self.epoch() + count
        wait_until(lambda: self.epoch() >= goal, what=f"{count} more plans")
