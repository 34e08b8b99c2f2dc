from importlib import import_module

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import csc_array

from benchmarks.capacity import Fading
from benchmarks.common import Run
from benchmarks.instances import Instance, measured
from benchmarks.trials import run_trial
from tests.support.data import DATA
from tests.support.tools import need_peers


@pytest.fixture
def peers():
    need_peers()
    return import_module("benchmarks.peers").PEERS


def test_every_peer_finds_planted_clusters(peers):
    planted = block_diag(*np.ones((3, 4, 10)))
    weights = (planted + 1e-3) * np.random.default_rng(0).uniform(0.5, 1, planted.shape)
    for name, variants in peers.items():
        for variant in variants:
            labels = variant(csc_array(weights), 3, 5)
            assert (np.equal.outer(labels, labels) == (planted @ planted.T > 0)).all(), name


def test_a_bad_plan_breaks_every_guarantee(peers):
    quality = import_module("benchmarks.quality")
    weights = csc_array(9 * np.eye(4) + np.eye(4, k=1))
    instance, fading = Instance.of(weights), Fading(weights, 1)

    def trial(stations, users):
        return run_trial(lambda *_: (np.array(stations), np.array(users)), instance, 3, 2, fading)

    good, bad = trial([0, 0, 1, 2], [0, 0, 1, 2]), trial([0, -1, 0, 0], [0, 0, 0, 0])
    bad = bad._replace(sum_interference=9.0, mean_rate=0.1)
    for ours, broken in [(good, "0"), (bad, "1")]:
        contest = quality.Contest("chain", 3, 2, {"`refined`": ours, "`dph`": good})
        assert [row[-1] for row in quality.guarantee_rows([contest])] == [broken] * 7


def test_missing_data_sets_are_skipped_by_name(tmp_path, capsys):
    assert list(measured(tmp_path)) == []
    assert "has no uji-validation.csv" in capsys.readouterr().out


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data sets")
def test_only_station_columns_are_read_as_stations(tmp_path):
    for name in ("uji-validation.csv", "powder-single-tx.csv"):
        (tmp_path / name).symlink_to(DATA / name)
    shapes = {name: instance.weights.shape for name, instance in measured(tmp_path)}
    assert shapes == {"UJIIndoorLoc": (367, 1111), "POWDER": (37, 5006)}  # Those heard.


def test_a_quick_stability_run_gives_each_row_and_a_plot(tmp_path, capsys):
    stability = import_module("benchmarks.stability")
    stability.report(Run(quick=True, data=None, images=tmp_path))
    printed = capsys.readouterr().out
    assert printed.count("(default)") == printed.count("| `stability` 8") == 2
    assert (tmp_path / "stability.png").read_bytes().startswith(b"\x89PNG")
