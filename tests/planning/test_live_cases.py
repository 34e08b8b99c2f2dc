"""Live plans as an operator meets them: drift, silence, a tight bound, changed settings, quotas."""

import numpy as np
import pytest
from scipy.sparse import csc_array

from benchmarks.live_network import LiveNetwork
from cellweave.clustering.estimate import estimate_throughput
from cellweave.model.settings import Settings
from cellweave.planning.comparison import compare_plans
from cellweave.radio.drops import cell_free

DROP = cell_free(100, 500, seed=11)


def network(shape=(100, 500), fields=(), **settings):
    settings = {"algorithm": "throughput", "effort": 0.15} | settings
    return LiveNetwork(Settings(unit="linear", **settings), *shape, fields)


def epoch(live, reports, **how):
    live.report(csc_array(reports))
    live.plan(**how)
    return live.outcome.plan


def started(reports, **settings):
    epoch(live := network(reports.shape, **settings), reports)
    return live


def changed(plan):
    return plan["metrics"]["changed_user_share"]


def typical(drop, live):
    labels = live.station_labels, live.user_labels
    return estimate_throughput(drop.weights(), *labels, drop.noise_floor).typical


def share_of_fresh(drop, live):
    fresh = started(drop.reports(), algorithm=live.settings.algorithm)
    return typical(drop, live) / typical(drop, fresh)


def noisy(seed, users=500):
    return DROP.reports(noise_db=2, seed=seed).toarray() * (np.arange(500) % (500 // users) == 0)


@pytest.mark.parametrize(("bound", "worst", "least"), [(None, 0.35, 0.96), (0.25, 0.25, 0.95)])
def test_drifting_hot_spots_are_followed_in_small_steps(bound, worst, least):
    """At twice the speed of `benchmarks/calm.py`, and with little effort."""
    drop, live, shares = DROP, started(DROP.reports(), max_change_share=bound), []
    frozen = started(DROP.reports())
    for _ in range(40):
        drop = drop.moved(8.4, 0.5).drifted(4.2)
        shares.append(changed(epoch(live, drop.reports(noise_db=2))))
    frozen.report(drop.reports(noise_db=2))
    assert max(shares) <= worst and np.mean(shares) < 0.1
    assert share_of_fresh(drop, live) > least > share_of_fresh(drop, frozen)


@pytest.mark.parametrize("algorithm", ["throughput", "dph"])
def test_a_tight_bound_is_no_worse_than_no_planning_and_says_what_it_forgoes(algorithm):
    live, frozen = (
        started(DROP.reports(), algorithm=algorithm, max_change_share=0.05) for _ in "ab"
    )
    drop = DROP.hot_spots_moved()
    for seed in range(12):
        plan = epoch(live, reports := drop.reports(noise_db=2, seed=seed))
        frozen.report(reports)
        assert changed(plan) <= 0.05
    assert typical(drop, live) >= 0.99 * typical(drop, frozen)
    assert "within max_change_share 0.05: it forgoes" in plan["warnings"][-1]
    plan = epoch(live, drop.reports(), fresh=True)
    assert changed(plan) > 0.5 and "a fresh plan was asked for" in plan["warnings"][-1]
    assert share_of_fresh(drop, live) > 0.99


def test_with_no_objective_steps_go_to_one_target_though_the_reports_move_on():
    live = started(noisy(0), algorithm="dph", max_change_share=0.35)
    drop = DROP.hot_spots_moved()
    target = started(drop.reports(noise_db=2, seed=1), algorithm="dph").outcome.plan["clusters"]
    reached = []
    for seed in range(1, 16):
        plan = epoch(live, drop.reports(noise_db=2, seed=seed))
        assert changed(plan) <= 0.35
        clusters = [each["stations"] for each in plan["clusters"]]
        reached.append(np.mean([each["stations"] in clusters for each in target]))
    assert reached[0] < 0.7 and max(reached) == 1


def test_clusters_stay_on_standby_through_silence():
    live = started(noisy(0), max_change_share=0.05)
    clusters = [each["stations"] for each in live.outcome.plan["clusters"]]
    for _ in range(2):
        plan = epoch(live, np.zeros((100, 500)))
    assert [each["stations"] for each in plan["standby_clusters"]] == clusters
    for seed in range(1, 6):
        assert changed(epoch(live, noisy(seed, 10 if seed < 4 else 500))) <= 0.05
    assert share_of_fresh(DROP, live) > 0.97


@pytest.mark.parametrize("algorithm", ["throughput", "refined", "dph"])
@pytest.mark.parametrize("crowds", [[0], [0, 10], [125], [500, 0, 10]], ids=str)
def test_a_plan_for_no_users_or_a_few_is_not_the_first(algorithm, crowds):
    fields = [{"bundle": f"{row // 2}"} for row in range(8)]
    live, fresh = (network(fields=fields, algorithm=algorithm, max_change_share=0.05) for _ in "ab")
    for users in crowds:
        epoch(live, noisy(0, users) if users else np.zeros((100, 500)))
    for each in (live, fresh):
        epoch(each, noisy(1))
    assert typical(DROP, live) > 0.97 * typical(DROP, fresh)
    assert changed(epoch(live, DROP.hot_spots_moved().reports())) <= 0.05


@pytest.mark.parametrize("change", [{"switch_off": True}, {"max_stations": 12}])
def test_changed_settings_take_effect_under_noise(change):
    settings = {"algorithm": "refined", "clusters": 15, "max_stations": 8}
    live = started(noisy(0), **settings)
    for seed in range(1, 5):
        epoch(live, noisy(seed))
    live.configure(**change)
    ours, fresh = epoch(live, noisy(5)), started(noisy(5), **settings | change).outcome.plan
    assert sorted(each["stations"] for each in ours["clusters"]) == sorted(
        each["stations"] for each in fresh["clusters"]
    )


@pytest.mark.parametrize("quota", [32, 60])
def test_a_quota_leaves_no_more_users_unserved_than_under_dph(quota):
    settings, drop = {"assignment": "stable", "max_users": quota}, DROP
    live = network(**settings)
    for _ in range(6):
        reports, drop = drop.reports(noise_db=2), drop.drifted(20)
        dph = started(reports, algorithm="dph", **settings).outcome.plan["metrics"]
        assert epoch(live, reports)["metrics"]["unserved_users"] <= dph["unserved_users"]


def forged(invented, loudness, keeps_its_own, drop=DROP):
    honest = np.pad(drop.reports().toarray(), ((0, invented), (0, 0)))
    reports = honest.copy()
    reports[:, 0] *= keeps_its_own
    reports[-invented:, 0] = loudness * honest[:, 0].max() * np.linspace(1, 0.5, invented)
    return honest, reports


@pytest.mark.parametrize("invented", [3, 8, 300])
@pytest.mark.parametrize(("loudness", "keeps_its_own"), [(0.01, True), (100, True), (1, False)])
def test_invented_ids_of_one_user_leave_the_others_alone(invented, loudness, keeps_its_own):
    honest, reports = forged(invented, loudness, keeps_its_own)
    live = started(honest, algorithm="refined")
    before = live.serving()[:, 1:]
    for _ in range(3):
        plan = epoch(live, reports)
    assert (before != live.serving()[:, 1:]).any(axis=0).mean() <= 0.02
    assert plan["metrics"]["unserved_users"] == 0
    assert not any("hear no station" in each for each in plan["warnings"])


def test_compare_sets_invented_ids_aside_as_solve_does():
    settings = Settings(unit="linear", max_stations=8, effort=0.02)
    honest, reports = (
        [
            (plan.name, plan.clusters)
            for plan in compare_plans(settings, csc_array(each), DROP.noise_floor, 9, 0)
        ]
        for each in forged(30, 0.01, True, cell_free(16, 40, seed=1))
    )
    assert honest == reports


@pytest.mark.parametrize(
    "settings",
    [
        {"assignment": "stable", "max_users": 24},
        {"algorithm": "refined", "max_interference": 8.0},
        {"algorithm": "refined", "switch_off": True},
    ],
    ids=["quota", "max_interference", "switch_off"],
)
def test_still_users_are_left_mostly_alone_under_other_settings(settings):
    live = started(noisy(0), **settings)
    assert np.mean([changed(epoch(live, noisy(seed))) for seed in range(1, 13)]) < 0.08
