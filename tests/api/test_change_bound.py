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
    assert bound / 2 <= max(shares) <= bound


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
