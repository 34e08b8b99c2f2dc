"""The budget prices all that a live epoch may do."""

import pytest

from cellweave.clustering import solve
from cellweave.clustering.driver import OBJECTIVES
from cellweave.clustering.live import seeking
from cellweave.clustering.search import objective
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.planning.budget import epoch_work, within_budget
from cellweave.radio.drops import cell_free

LARGE = {"stations": 100_000, "users": 1_000_000, "links": 16_000_000}


@pytest.mark.parametrize("algorithm", ["refined", "throughput"])
def test_the_price_covers_the_work_of_the_costliest_epoch(monkeypatch, algorithm):
    """Every round of steps fails to keep a promise, and a fresh search follows."""
    weights = cell_free(40, 200, seed=0).reports(6, 0.0)
    first, spent = solve(weights, algorithm="dph"), []

    def counting(kernel):
        def counted(graph, energy, state, *rest):
            before = state.counters[0]["work"]
            result = kernel(graph, energy, state, *rest)
            spent.append(state.counters[0]["work"] - before)
            return result

        return counted

    monkeypatch.setattr(objective, "anneal", counting(objective.anneal))
    monkeypatch.setattr(seeking, "seek_steps", counting(seeking.seek_steps))
    monkeypatch.setattr(OBJECTIVES[algorithm], "breaks_promise", lambda *_: True)
    solve(weights, algorithm=algorithm, effort=0.2, previous=first)
    priced = epoch_work(Settings(unit="dbm", algorithm=algorithm), 40, weights.nnz, warm=True)
    assert 0.5 < sum(spent) / (0.2 * priced) < 1.1


@pytest.mark.parametrize("algorithm", ["refined", "throughput"])
def test_a_warm_start_and_pacing_leave_less_effort(algorithm):
    def effort(warm, **settings):
        asked = Settings(unit="dbm", algorithm=algorithm, effort=1000, **settings)
        return within_budget(asked, **LARGE, limit_s=60, warm=warm)[0].effort

    assert effort(False) == effort(False, max_change_share=0.1)
    assert effort(False) > effort(True) > effort(True, max_change_share=0.1) > 1


def test_pacing_that_does_not_fit_is_named():
    paced = Settings(unit="dbm", algorithm="dph", max_change_share=0.1)
    assert within_budget(paced, **LARGE, limit_s=5) == (paced, [])
    with pytest.raises(Invalid, match=r"^max_change_share"):
        within_budget(paced, **LARGE, limit_s=5, warm=True)
