"""Data that a release stored (format 1) is found whole, and goes on working."""

import json
from collections import Counter
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest

from tests.released import stored
from tests.released.networks import DISTRICTS, POOLS, stations_of
from tests.released.stored import MEASURED_AT
from tests.support.network import Network, encoded
from tests.support.outages import serving
from tests.support.servers import Server

each_release = pytest.mark.parametrize("release", stored.RELEASES)
each_pooled = pytest.mark.parametrize("name", POOLS)
POOLED = "1526142"  # the release that stored `POOLS`


def losses(old, new, path=""):
    """Where `new` lacks or alters what `old` held. Objects may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name not in new:
                yield f"{path}.{name} is gone"
            elif name != "plan_age_s":
                yield from losses(old[name], new[name], f"{path}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for at, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, f"{path}[{at}]")
    elif old != new:
        yield f"{path} was {old!r}, and is {new!r}"


class StoredNetwork(Network):
    """A network that exists already, so making one writes nothing."""

    def __init__(self, http, release, name):
        self.http, self.name, self.path = http, name, f"/v1/networks/{encoded(name)}"
        self._commands, self._answers = stored.read(release)

    def recorded(self, part):
        return self._answers[self.path + part]

    def recorded_key(self, key):
        """The recorded items of a list, or the fields and values in turn of a hash."""
        wanted = f"cellweave:{{{self.name}}}:{key}"
        [items] = [row[2:] for row in self._commands if row[1] == wanted and row[0] != "PEXPIRE"]
        return [each.encode("latin-1") for each in items]

    def recorded_hash(self, key):
        items = self.recorded_key(key)
        return dict(zip(items[::2], items[1::2], strict=True))

    def recorded_memory(self):
        """Each station's row of the algorithm's notes, as 1526142 packed them."""
        fields = self.recorded_hash("live_memory")
        _, algorithm, count, columns = fields[b""].decode().split()
        assert algorithm == self.recorded("/plan")["algorithm"]
        *stations, packed = fields[b"0"].split(b"\xff", int(count))
        rows = np.frombuffer(packed, "<f8").reshape(int(count), int(columns))
        return dict(zip(map(bytes.decode, stations), rows, strict=True))


def members(clusters):
    return {each["id"]: each["stations"] for each in clusters}


@pytest.fixture(scope="module")
def opened():
    """Gives a service on a release's data, and its answers before any test has written."""
    with ExitStack() as running:

        @cache
        def open_release(release):
            commands, answers = stored.read(release)
            server = running.enter_context(Server())
            stored.load(server.client, commands)
            http = running.enter_context(serving(server.url, **stored.KEEP_ALL))
            return http, {path: http.get(path).json() for path in answers}

        yield open_release


@each_release
def test_every_read_gives_what_the_release_gave(opened, release):
    _, answers = opened(release)
    assert list(losses(stored.read(release)[1], answers)) == []


@each_release
@pytest.mark.parametrize("name", DISTRICTS)
def test_a_stored_network_goes_on_working(opened, release, name):
    network = StoredNetwork(opened(release)[0], release, name)
    plan = network.recorded("/plan")
    clusters = members(plan["clusters"])

    # Late reports lose to a stored report, and to a stored departure.
    assert not network.put("ue-01", {"bs-20": -60}, measured_at=MEASURED_AT - 1)["applied"]
    assert not network.put("ue-21", {"bs-20": -60}, measured_at=MEASURED_AT + 59)["applied"]
    assert network.call("GET", "/users/ue-21").status_code == 404

    # A new report is assigned by the stored plan, positions and disabled station.
    back = network.put("ue-21", {"bs-20": -60, "bs-12": -50}, measured_at=MEASURED_AT + 61)
    assert back["stations"] == clusters[back["cluster"]] == ["bs-20", "bs-21", "bs-22"]
    position = network.recorded("/users/walker-2")["position"]
    network.put("walker-2", None, position=position, measured_at=MEASURED_AT + 1)
    assert network.get("walker-2")["signals"] == pytest.approx(
        network.recorded("/users/walker-2")["signals"]
    )

    feed = network.ok("GET", "/changes", params={"after": network.recorded("/changes")["next"]})
    assert (feed["changes"][0]["type"], feed["changes"][0]["user"]) == ("reported", "ue-21")

    if quota := network.recorded("")["max_users"]:
        # The stored admission list is full, so a better user takes another's place in it.
        strong = network.put("strong", {"bs-00": -60})
        assert strong["stations"] == ["bs-00", "bs-01", "bs-02"]
        assert strong["displaced"] in (["ue-00"], ["ue-01"], ["ue-02"])
        assert list(network.clusters().values()).count(strong["cluster"]) == quota

    network.leave("ue-far")
    following = network.recluster()
    assert following["epoch"] == plan["epoch"] + 1
    assert members(following["clusters"]) == clusters
    history = network.ok("GET", "/history")["history"]
    assert list(losses(network.recorded("/history")["history"], history[:-1])) == []
    assert following["metrics"]["users"] == network.status()["users"] == len(network.users())


@each_pooled
def test_the_recording_holds_all_that_a_network_can_store(name):
    network = StoredNetwork(None, POOLED, name)
    plan, users = network.recorded("/plan"), network.recorded("/users")["users"]
    assert plan["algorithm"] == name
    assert all(1 <= len(each["serving_set"]) <= 2 for each in users)
    assert network.recorded("/users/overlay-ue0")["serving_station"] == "overlay-0"
    assert b"overlay-ue0" in network.recorded_hash("contexts")
    assert len(set(network.recorded_hash("carriers").values())) == 2
    constraints = json.loads(network.recorded_hash("constraints")[b"west-0"])
    assert constraints == {"group": "pool-w", "bundle": "mast", "carrier": 632628}
    assert np.nan_to_num(network.recorded_memory()["west-0"]).any()

    # The journal names a report since the last plan, which the spare lacks.
    assert any(entry.endswith(b"late") for entry in network.recorded_key("journal"))
    assert b"planned_from" in network.recorded_hash("meta")
    spare, live = map(network.recorded_hash, ("spare_assignments", "live_seats"))
    assert b"late" in live.keys() - spare.keys() and b"east-ue3" in spare.keys() - live.keys()


def test_the_recording_of_throughput_holds_a_standby_cluster_and_a_challenger():
    network = StoredNetwork(None, POOLED, "throughput")
    plan = network.recorded("/plan")
    assert list(members(plan["standby_clusters"]).values()) == [stations_of("quiet")]
    # A row begins with the station's cluster in the challenger, and its credit.
    memory = network.recorded_memory()
    assert memory["left-2"][0] == memory["right-0"][0] and memory["left-2"][1] > 0
    assert stations_of("left") in members(plan["clusters"]).values()


@each_pooled
def test_a_stored_network_with_constraints_goes_on_working(opened, name):
    network = StoredNetwork(opened(POOLED)[0], POOLED, name)
    plan = network.recorded("/plan")
    clusters = members(plan["clusters"] + plan.get("standby_clusters", []))

    # The stored plan, carriers and serving stations answer new reports.
    both = {"west-0": -60, "west-1": -62, "west-2": -61, "overlay-1": -80}
    for serving_station, site, serving_set in [
        (None, "west", ["west-0", "west-2"]),
        ("overlay-1", "overlay", ["overlay-1"]),
    ]:
        joined = network.put(f"new-{site}", both, serving_station=serving_station)
        assert joined["stations"] == clusters[joined["cluster"]] == stations_of(site)
        assert (joined["serving_set"], joined["epoch"]) == (serving_set, plan["epoch"])
    patched = network.patch("overlay-ue0", {"overlay-2": -60, "overlay-1": -61})
    assert patched["serving_set"] == [
        "overlay-2",
        "overlay-0",
    ]  # The second is its serving station.
    assert network.ok("GET", "/plan") == plan

    # The stored bundle still binds.
    split = {"stations": [{"id": "west-1", "group": "pool-e"}]}
    assert network.call("PUT", "/stations", json=split).status_code == 422

    # The first epoch stages on the stored spare, and the second on what the first replaced.
    before = network.users()
    for epoch in plan["epoch"] + 1, plan["epoch"] + 2:
        following, users = network.recluster(), network.users()
        assert (following["epoch"], following["algorithm"]) == (epoch, name)
        assert following.get("standby_clusters") == plan.get("standby_clusters")
        assert users.keys() == before.keys()
        active = members(following["clusters"])
        assert Counter(each["cluster"] for each in users.values()) == {
            each["id"]: each["user_count"] for each in following["clusters"]
        }
        for user, answer in users.items():
            assert answer["stations"] == active[answer["cluster"]]
            # Only at the border between `left` and `right` is there a better plan to adopt.
            if not user.startswith(("left", "right", "border")):
                assert answer == before[user] | {"epoch": epoch}

    if standby := members(plan.get("standby_clusters", [])):
        back = network.put("back", {"quiet-1": -70})
        assert {back["cluster"]: back["stations"]} == standby
