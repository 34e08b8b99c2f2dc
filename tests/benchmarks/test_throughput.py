from importlib import import_module

import numpy as np
import pytest

from benchmarks.networks import networks, strongest
from tests.support.data import DATA
from tests.support.tools import need_peers


@pytest.fixture
def part():
    need_peers()
    return import_module("benchmarks.throughput")


def test_a_user_reports_only_its_strongest_signals():
    snr = np.array([[1.0, 0], [3, 0], [2, 5]])
    assert strongest(snr, 2).toarray().tolist() == [[0, 0], [3, 0], [2, 5]]


def test_every_plan_keeps_the_cap_and_serves_everybody(part):
    macro = next(each for each in networks(1, 40, None) if each.scenario == "Macro")
    plans = dict(part.plans(macro, 4))
    del plans[part.WHOLE]
    assert len(plans) == 10
    for name, (stations, users) in plans.items():
        assert np.bincount(stations[stations >= 0]).max() <= 4, name
        assert (strongest(macro.snr).toarray() * (stations[:, None] == users)).any(0).all(), name
    assert (plans["Static, by site"][0].reshape(19, 3).std(axis=1) == 0).all()


def test_the_tables_show_gains_losses_and_the_estimates_error(part):
    def case(cap, ours):
        simulated = {"`dph`": np.log([2.0, 1.0]), "`throughput`": np.log(ours)}
        estimated = {name: logs + np.log(1.1) for name, logs in simulated.items()}
        return part.Case("Town", "seed 1", cap, simulated, estimated)

    cases = [case(4, [8.0, 0.5]), case(8, [2.0, 8.0])]
    assert list(part.gain_rows({"Town": cases}))[1] == ["`throughput`", "2.00 / 2.00"]
    [losses] = part.loss_rows({"Town": cases})
    assert losses[2] == "0"
    assert losses[4:] == ["1", "0.50 (Town, seed 1, T = 4)"]
    errors = part.estimate_row(cases, ["`throughput`"])
    assert errors == ["1.10 / 1.10", "10% / 10%", "1.00 / 1.00", "0% / 0%"]


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data sets")
def test_the_cities_are_read():
    simulated = len(list(networks(1, 20, None)))
    shapes = [(each.scenario, each.snr.shape) for each in networks(1, 20, DATA)][simulated:]
    assert shapes[:2] == [("Munich", (64, 20)), ("Chicago", (399, 309))]
    assert len(shapes) == 9
