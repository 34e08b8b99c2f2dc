"""`max_change_share` and `changed_user_share`, against what the users' answers show."""

from collections import Counter

import pytest

from tests.support.network import random_users


@pytest.mark.parametrize("bound", [0, 0.03, 0.3])
@pytest.mark.parametrize(
    "rule", [{}, {"assignment": "stable"}, {"assignment": "stable", "max_users": 12}]
)
def test_the_share_is_what_users_see_and_keeps_the_bound(network, rule, bound):
    net = network(algorithm="dph", max_stations=4, max_change_share=bound, **rule)
    net.load(random_users(30, 120, seed=0))
    net.recluster()
    shares = []
    for seed in range(1, 5):
        net.load(random_users(30, 120, seed=seed))
        before, plan, after = net.users(), net.recluster(), net.users()
        changed = [before[user]["stations"] != after[user]["stations"] for user in before]
        shares.append(plan["metrics"]["changed_user_share"])
        assert shares[-1] == pytest.approx(sum(changed) / len(changed))
        counts = Counter(each["cluster"] for each in after.values() if each["cluster"])
        assert max(counts.values()) <= rule.get("max_users", len(after))
    assert max(shares) <= bound
    assert max(shares) >= bound / 2 or "no step towards it is small" in plan["warnings"][-1]


@pytest.mark.parametrize("algorithm", ["dph", "throughput"])
@pytest.mark.parametrize("rule", ["best", "stable"])
def test_lower_hysteresis_moves_users_between_carriers_within_the_bound(network, algorithm, rule):
    settings = {"algorithm": algorithm, "assignment": rule, "effort": 0.05}
    net = network(max_change_share=0.1, hysteresis_db=6, **settings)
    cells = [
        {"id": f"{band}{site}", "carrier": at} for at, band in enumerate("ab") for site in "01"
    ]
    net.ok("PUT", "/stations", json={"stations": cells})

    def report(gap_db, users):
        signals = {"a0": -70, "a1": -75, "b0": -70 + gap_db, "b1": -75 + gap_db}
        net.load({f"u{user:02}": signals for user in users})

    report(-3, range(40))
    report(20, range(40, 50))
    net.recluster()
    report(3, range(20))
    net.configure(max_change_share=0.1, hysteresis_db=0, **settings)
    for waiting in (15, 10, 5, 0):
        before, plan, after = net.users(), net.recluster(), net.users()
        assert sum(before[user]["stations"] != after[user]["stations"] for user in before) == 5
        assert plan["metrics"]["changed_user_share"] == 0.1
        notes = [each for each in plan["warnings"] if "max_change_share" in each]
        assert len(notes) == bool(waiting)
        assert all(f"{waiting} users wait to move to another carrier" in each for each in notes)
    assert sum(each["stations"][0][0] == "b" for each in after.values()) == 30


@pytest.mark.parametrize("algorithm", ["dph", "refined", "throughput"])
def test_a_fresh_plan_passes_the_bound_once(network, client, algorithm):
    net = network(algorithm=algorithm, max_stations=4, max_change_share=0)
    net.load(random_users(30, 120, seed=0))
    net.recluster()
    shares = []
    for seed, fresh in enumerate([False, True, False], 1):
        net.load(random_users(30, 120, seed=seed))
        shares.append(client.recluster(net.name, fresh=fresh)["metrics"]["changed_user_share"])
    assert shares[0] == shares[2] == 0 and shares[1] > 0.5
