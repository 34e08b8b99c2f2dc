"""The change feed over HTTP, the clients that follow it, and changing the rule."""

import asyncio
import random
import select
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from cellweave.client import AsyncClient, Client
from tests.api.wire import answer_to, begin
from tests.support import wait_until
from tests.support.mirror import Mirror
from tests.support.network import faults, problem, random_users


def told(net, action):
    cursor = net.ok("GET", "/changes", params={"after": "now"})["next"]
    action()
    page = net.ok("GET", "/changes", params={"after": cursor, "wait": 60})
    return [(each["type"], each.get("user"), each.get("stations")) for each in page["changes"]]


def test_each_kind_of_move_is_told(network):
    net = network(clusters=1, assignment="stable", max_users=1, algorithm="dph")
    assert told(net, lambda: net.put("u", {"a": -70, "b": -71})) == [("reported", "u", ["a"])]
    assert told(net, net.recluster) == [("plan", None, None), ("moved", "u", ["a", "b"])]
    assert told(net, net.recluster) == [("plan", None, None)]
    assert told(net, lambda: net.enable("b", False)) == [
        ("disabled", None, None),
        ("moved", "u", ["a"]),
        ("plan", None, None),
        ("moved", "u", ["a"]),
    ]
    assert told(net, lambda: net.put("t", {"a": -70}))[1:] == [("displaced", "u", [])]
    assert told(net, lambda: net.leave("t")) == [("left", "t", [])]
    assert told(net, lambda: net.configure(user_ttl_s=0.05)) == [("expired", "u", [])]


def test_a_long_poll_returns_at_a_change_or_empty_at_its_end(network, service):
    net = network()
    cursor = net.ok("GET", "/changes")["next"]
    patient = begin(service, "GET", f"{net.path}/changes?after={cursor}&wait=60", {})
    assert net.ok("GET", "/changes", params={"wait": 0.1}) == {"changes": [], "next": cursor}
    assert not select.select([patient], [], [], 0)[0]
    net.put("u", {"a": -70})
    assert [each["user"] for each in answer_to(patient).json()["changes"]] == ["u"]


def test_a_cursor_of_a_network_made_again_is_gone_and_junk_is_named(network):
    net = network()
    cursor = net.ok("GET", "/changes")["next"]
    net.ok("DELETE")
    net.configure()
    assert problem(net.call("GET", "/changes", params={"after": cursor}), 410)
    assert faults(net.call("GET", "/changes?after=junk")) == ["after"]
    assert faults(net.call("GET", "/changes?wait=nan")) == ["wait"]


class Paused(Mirror):
    """Holds its follower up once it has listed the users, so that its cursor can be made stale."""

    def __init__(self, listed):
        super().__init__()
        self.listed, self.go_on = listed, threading.Event()
        self.kinds = set()

    def apply(self, changes):
        self.kinds |= {change["type"] for change in changes}
        super().apply(changes)
        if len(self.users) == self.listed:
            self.go_on.wait(60)


def follow_blocking(url, name, mirror):
    with Client(url) as client:
        for change in client.follow(name):
            if change.get("user") == "the end":
                return
            mirror.apply([change])


def follow_async(url, name, mirror):
    async def run():
        async with AsyncClient(url) as client:
            async for change in client.follow(name):
                if change.get("user") == "the end":
                    return
                mirror.apply([change])

    asyncio.run(run())


@pytest.mark.parametrize(
    ("follow", "rule"),
    [(follow_blocking, {}), (follow_async, {"assignment": "stable", "max_users": 25})],
)
def test_a_follower_ends_exact_under_load_and_after_a_410(network, service, follow, rule):
    net = network(algorithm="dph", max_stations=4, **rule)
    listed = len(net.load(random_users(40, 1500, seed=0)))
    mirror = Paused(listed)

    def write(seed):
        rng = random.Random(seed)
        for turn in count():
            users = random_users(40, 150, seed=100 * seed + turn)
            net.load({f"{user}-{rng.randrange(3)}": each for user, each in users.items()})
            net.batch([{"user": f"{user}-0", "leave": True} for user in list(users)[::9]])
            if turn % 5 == seed:
                net.enable(f"bs-{rng.randrange(40)}", False)
            if turn >= 14 and mirror.kinds >= {"expired", "moved"}:
                return
            assert turn < 1000, f"the follower has seen only {mirror.kinds}"

    follower = threading.Thread(target=follow, args=(service.url, net.name, mirror), daemon=True)
    follower.start()
    wait_until(lambda: len(mirror.users) == listed)
    net.ok("DELETE")
    net.configure(period_s=0.05, user_ttl_s=0.3)
    mirror.go_on.set()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(3)))
    net.configure(period_s=None, user_ttl_s=None)
    net.load(random_users(40, 150, seed=1))  # All the others may have expired.
    expected = Mirror.of(net.users().values())
    wait_until(lambda: mirror.users == expected, what="the follower to agree")
    net.put("the end", {"z": -70})
    follower.join(60)
    assert len(expected) > 100 and mirror.resyncs == 2


def test_the_rule_changes_on_a_live_network(network):
    net = network(clusters=4, algorithm="dph", hysteresis_db=0)
    net.load(random_users(20, 80, seed=1))
    net.recluster()
    best = net.clusters()
    net.configure(assignment="stable", max_users=5)
    counts = Counter(net.clusters().values())
    assert counts.pop(None) == 60 - (80 - len(best)) and set(counts.values()) == {5}
    net.configure(assignment="best", max_users=None)
    assert net.clusters() == best
    assert faults(net.call("PUT", json={"unit": "dbm", "max_users": 5})) == ["/max_users"]
