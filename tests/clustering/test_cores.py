"""No result depends on the number of cores."""

import os

import pytest

from cellweave import solve
from cellweave.clustering import hardware
from cellweave.model.algorithms import REGISTRY
from cellweave.radio.scenario import Scenario


@pytest.mark.parametrize("algorithm", [name for name in REGISTRY if REGISTRY[name].objective])
def test_one_thread_and_many_give_the_same_plan(algorithm, monkeypatch):
    # Small parts, so that the kernels split this network as they would a large one.
    monkeypatch.setattr(hardware, "_PART_ENTRIES", 50)
    weights = Scenario.random(30, 90, seed=4, side_m=500).weights()
    assert len(hardware.split_rows(weights.indptr)) > 2
    plans = []
    for cores in (1, 2, 16):
        monkeypatch.setattr(os, "cpu_count", lambda cores=cores: cores)
        plans.append(solve(weights, algorithm=algorithm))
    assert plans[0].sum_interference != plans[0].baseline.sum_interference
    assert len({(plan.station_labels.tobytes(), plan.sum_interference) for plan in plans}) == 1
