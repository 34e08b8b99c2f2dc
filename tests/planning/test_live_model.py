"""Random lives of a network: settings, constraints, silence and outages, in any combination.

Every plan has to keep the invariants. After a quiet spell it also has to be about as good as a
fresh one, or under a bound no worse than when the spell began.
"""

import numpy as np
import pytest
from scipy.sparse import csc_array

from benchmarks.live_network import LiveNetwork
from cellweave.clustering.estimate import estimate_throughput
from cellweave.model.settings import Settings
from cellweave.radio.drops import cell_free

STATIONS, USERS, QUIET_EPOCHS = 48, 240, 12
CHOICES = {
    "max_stations": [4, 6, 8],
    "max_change_share": [None, None, 0.05, 0.3],
    "hysteresis_db": [0, 3],
    "stability": [0.5, 1],
    "algorithm": ["throughput", "throughput", "refined", "dph"],
    "max_diameter_m": [None, 450],
}
EXEMPTIONS = ("it is the first", "the settings changed", "was asked for", "lost the stations")


class Life:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.drop = cell_free(STATIONS, USERS, seed=seed)
        self.fields = [{"x": x, "y": y} for x, y in self.drop.station_xy.tolist()]
        if rng.random() < 0.5:
            for each in self.fields:
                each["group"] = "west" if each["x"] < self.drop.station_xy[:, 0].mean() else "east"
        for first in rng.permutation(STATIONS)[: rng.choice([0, 6])]:
            apart = np.linalg.norm(self.drop.station_xy - self.drop.station_xy[first], axis=1)
            one, other = (self.fields[row] for row in np.argsort(apart)[:2])
            if one.get("group") == other.get("group") and "bundle" not in one | other:
                one["bundle"] = other["bundle"] = str(first)
        settings = {name: self.any_of(values) for name, values in CHOICES.items()}
        settings |= self.any_of([{}, {}, {"assignment": "stable", "max_users": 50}])
        self.live = self.network(Settings(unit="linear", effort=0.1, **settings))
        self.awake, self.on_air = np.ones(USERS, bool), np.ones(STATIONS, bool)

    def any_of(self, values):
        return values[self.rng.integers(len(values))]

    def network(self, settings):
        return LiveNetwork(settings, STATIONS, USERS, self.fields)

    def something_happens(self):
        event = self.any_of(["setting", "crowd", "outage", "move", "drift", "drift"])
        if event == "setting":
            name = self.any_of(list(CHOICES))
            self.live.configure(**{name: self.any_of(CHOICES[name])})
        elif event == "crowd":
            self.awake = self.rng.permutation(USERS) < self.any_of([0, 1, 10, USERS, USERS])
        elif event == "outage":
            self.on_air = self.rng.random(STATIONS) > self.any_of([0, 0.1, 0.3])
        else:
            self.drop = self.drop.hot_spots_moved() if event == "move" else self.drop.drifted(15)

    def epoch(self, fresh=False):
        live, settings = self.live, self.live.settings
        reports = self.drop.reports(noise_db=2, seed=int(self.rng.integers(2**31))).toarray()
        reports *= self.on_air[:, None] & self.awake
        live.report(csc_array(reports))
        before, present = live.serving(), reports.any(axis=0)
        live.plan(fresh=fresh)
        plan = live.outcome.plan
        changed = (before != live.serving()).any(axis=0)[present].sum() / max(present.sum(), 1)
        assert plan["metrics"]["changed_user_share"] == pytest.approx(changed)
        if settings.max_change_share is not None and changed > settings.max_change_share:
            assert any(why in each for why in EXEMPTIONS for each in plan["warnings"])
        for cluster in (*plan["clusters"], *plan.get("standby_clusters", ())):
            self.check_cluster(list(map(int, cluster["stations"])), cluster.get("user_count", 0))
        is_served = (reports * live.serving()).any(axis=0)
        assert (present & ~is_served).sum() == plan["metrics"]["unserved_users"]
        assert settings.max_users or np.array_equal(is_served, present)

    def check_cluster(self, rows, users):
        settings, xy = self.live.settings, self.drop.station_xy[rows]
        assert len(rows) <= settings.max_stations and users <= (settings.max_users or USERS)
        assert len({self.fields[row].get("group") for row in rows}) == 1
        bundles = {self.fields[row].get("bundle") for row in rows} - {None}
        assert {at for at, each in enumerate(self.fields) if each.get("bundle") in bundles} <= {
            *rows
        }
        assert np.linalg.norm(xy[:, None] - xy, axis=2).max() <= (settings.max_diameter_m or np.inf)

    def quality(self, live):
        """The typical throughput that `live`'s clusters give, with users on their best."""
        labels, weights = live.station_labels, self.drop.weights().toarray()
        users = ((labels == np.arange(labels.max() + 1)[:, None]) @ weights).argmax(axis=0)
        return estimate_throughput(weights, labels, users, self.drop.noise_floor).typical


@pytest.mark.parametrize("seed", range(24))
def test_every_plan_is_valid_and_a_quiet_spell_brings_a_good_one(seed):
    life = Life(seed)
    for _ in range(15):
        life.something_happens()
        life.epoch(fresh=life.rng.random() < 0.05)
    life.awake[:] = life.on_air[:] = True
    life.epoch()
    left_alone, ratios = life.quality(life.live), []
    for _ in range(QUIET_EPOCHS):
        life.epoch()
        metrics = life.live.outcome.plan["metrics"]
        ratios.append(metrics["sum_interference"] / metrics["dph_sum_interference"])
    settings, ours = life.live.settings, life.quality(life.live)
    fresh = life.network(settings)
    fresh.report(life.drop.reports())
    fresh.plan()
    if settings.max_change_share is not None:
        assert ours > (0.99 if settings.algorithm == "throughput" else 0.9) * left_alone
    elif settings.algorithm == "refined":
        assert np.mean(ratios[4:]) < 1
    else:
        assert ours > 0.95 * life.quality(fresh)
