"""Random sequences of HTTP calls, against a plain model.

`MODEL_EXAMPLES=2000 pytest tests/model` hunts for longer, on a fresh seed.
"""

import os
import uuid
from collections import Counter
from datetime import datetime

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from tests.model.plain import HIGHEST, PlainNetwork
from tests.support.mirror import Mirror
from tests.support.network import Network, encoded, http_client, problem

HUNT = int(os.environ.get("MODEL_EXAMPLES", 0))
THEN = 1_700_000_000
USERS = st.sampled_from(["u1", "u2", "u3", "u4", "7", "a/b", "é", "c1"])
STATIONS = st.sampled_from(["a", "b", "c", "d", "s:a", "ü/1"])
READINGS = st.sampled_from([*range(1, 20), 0, 1e200])
SIGNALS = st.dictionaries(STATIONS, READINGS, min_size=1, max_size=4)
TIMES = st.none() | st.integers(THEN, THEN + 5)
PLACES = st.none() | st.fixed_dictionaries({"x": st.integers(0, 3), "y": st.just(1.5)})
SETTINGS = st.builds(
    lambda phase_2, **rest: {"assignment": phase_2[0], "max_users": phase_2[1], **rest},
    st.sampled_from([("best", None), ("stable", None), ("stable", 1), ("stable", 2)]),
    unit=st.just("linear"),
    algorithm=st.sampled_from(["dph", "refined"]),
    max_stations=st.sampled_from([1, 3, 4]),
    hysteresis_db=st.sampled_from([0, 2]),
    max_serving=st.sampled_from([None, 1, 2]),
    known_stations_only=st.sampled_from([False, False, True]),
)
POOLS = st.fixed_dictionaries(
    {}, optional={"group": st.just("g"), "carrier": st.sampled_from(["low", "high"])}
)
# Each station's pool, and whether the stations of that pool that say so form a bundle.
LAYOUTS = st.just({}) | st.dictionaries(STATIONS, st.tuples(POOLS, st.booleans()), min_size=3)
SERVING = st.none() | STATIONS
BAD_CALLS = [
    ("PUT", "", {"json": {"unit": "linear", "max_station": 2}}, 422),
    ("PUT", "", {"json": {"unit": "linear", "max_users": 2}}, 422),
    ("PUT", "/users/u1", {"content": b'{"signals":'}, 400),
    ("PUT", "/users/u1", {"json": {"signals": {"new": 1, "a": -1}}}, 422),
    ("PUT", "/users/u1", {"json": {"signals": {"new": 1}, "measured_at": 9e9}}, 422),
    ("PATCH", "/users/u1", {"json": {"signals": {"new": "loud"}}}, 422),
    ("DELETE", "/users/u1", {"params": {"measured_at": "noon"}}, 422),
    ("PUT", "/stations", {"json": {"stations": [{"id": "a", "enabled": False}, {"id": "a"}]}}, 422),
    ("POST", "/reports", {"json": {"reports": {"user": "u1", "leave": True}}}, 422),
    ("GET", "/users", {"params": {"limit": 0}}, 422),
    ("GET", "/changes", {"params": {"wait": -1}}, 422),
]


def in_range(signals):
    return {name: value for name, value in signals.items() if value and value <= HIGHEST}


def placement(answer):
    return {field: answer[field] for field in ("user", "cluster", "stations", "epoch")}


class Api(RuleBasedStateMachine):
    def __init__(self, http):
        super().__init__()
        self.http, self.name, self.net = http, uuid.uuid4().hex, None

    def teardown(self):
        if self.net:
            self.net.call("DELETE")

    @initialize(given=SETTINGS, crowd=st.dictionaries(USERS, SIGNALS), layout=LAYOUTS)
    def create(self, given, crowd, layout):
        self.net, self.model = Network(self.http, self.name, **given), PlainNetwork(given)
        self.mirror, self.cursor = Mirror(), self.net.ok("GET", "/changes")["next"]
        self.announced, self.tags = 0, set()
        stations = [{"id": name, **pool} for name, (pool, _) in layout.items()]
        bundled = [each for each in stations if layout[each["id"]][1]]
        for station in bundled[: min(3, given["max_stations"])]:
            station["bundle"] = f"{station.get('group')} {station.get('carrier')}"
        if stations:
            self.net.ok("PUT", "/stations", json={"stations": stations})
            for station in stations:
                self.model.put_station(station)
            self.adopt_any_plan()
        for user, signals in crowd.items():
            self.put(user, signals, THEN, None, None)

    def adopt_any_plan(self):
        """Constraints are planned for even in a network without users."""
        if self.net.ok("GET")["status"]["epoch"] > len(self.model.plans):
            self.adopt_plan()

    @rule(given=SETTINGS, crowd=st.dictionaries(USERS, SIGNALS, min_size=3), layout=LAYOUTS)
    def delete_and_create(self, given, crowd, layout):
        assert self.net.call("DELETE").status_code == 204
        for path in ("", "/users", "/users/u1", "/stations", "/plan", "/history", "/changes"):
            assert problem(self.net.call("GET", path), 404)["cause"] == "NETWORK_NOT_FOUND"
        problem(self.net.call("PUT", "/users/u1", json={"signals": {"a": 1}}), 404)
        listed = self.http.get("/v1/networks").json()["networks"]
        assert self.name not in [each["id"] for each in listed]
        old_cursor = self.cursor
        self.create(given, crowd, layout)
        problem(self.net.call("GET", "/changes", params={"after": old_cursor}), 410)

    @rule(given=SETTINGS)
    def configure(self, given):
        bundles = Counter(each.get("bundle") for each in self.model.stations.values())
        if any(name and size > given["max_stations"] for name, size in bundles.items()):
            return
        changed = {key for key in given if given[key] != self.model.settings[key]}
        outdated = self.model.plans and changed - {
            "hysteresis_db",
            "known_stations_only",
            "max_serving",
        }
        self.net.configure(**given)
        self.model.settings = given
        if outdated or (self.model.users and changed & {"assignment", "max_users"}):
            self.adopt_plan()

    @rule()
    def change_unit(self):
        response = self.net.call("PUT", json=self.net.settings | {"unit": "db"})
        if self.model.users:
            assert problem(response, 409)["cause"] == "UNIT_IN_USE"
        else:
            assert (response.status_code, response.json()["unit"]) == (200, "db")
            self.net.configure()

    @rule(station=STATIONS, enabled=st.none() | st.booleans(), place=PLACES)
    def put_station(self, station, enabled, place):
        given = {
            "id": station,
            **(place or {}),
            **({} if enabled is None else {"enabled": enabled}),
        }
        answer = self.net.ok("PUT", "/stations", json={"stations": [given]})
        if self.model.put_station(given) and self.model.users:
            self.adopt_plan()
        self.adopt_any_plan()
        assert self.without_times(answer) == [self.model.stations[station]]

    @rule(station=STATIONS)
    def delete_station(self, station):
        assert self.net.call("DELETE", f"/stations/{encoded(station)}").status_code == 204
        if self.model.remove_station(station) and self.model.users:
            self.adopt_plan()
        self.adopt_any_plan()

    def without_times(self, answer):
        for station in answer["stations"]:
            heard_at = station.pop("last_heard_at", None)
            assert bool(heard_at) == (station["id"] in self.model.ever_heard)
        return answer["stations"]

    def refuses(self, user, signals, time):
        """Whether a whole report leaves no usable signal."""
        usable = in_range(signals)
        return not usable or not (self.model.accepted(usable) or self.model.is_late(user, time))

    @rule(user=USERS, signals=SIGNALS, time=TIMES, place=PLACES, serving=SERVING)
    def put(self, user, signals, time, place, serving):
        body = {
            "signals": signals,
            "measured_at": time,
            "position": place,
            "serving_station": serving,
        }
        response = self.net.call("PUT", f"/users/{encoded(user)}", json=body)
        if self.refuses(user, signals, time):
            problem(response, 422)
            return
        joins = user not in self.model.users and not self.model.is_late(user, time)
        assert response.status_code == (201 if joins else 200)
        unknown = self.model.unknown(in_range(signals)) if response.json()["applied"] else ()
        dropped = [*signals.values()].count(1e200) + len(unknown)
        assert len(response.json()["warnings"]) == dropped + self.model.is_late(user, time)
        self.reported(response.json(), user, in_range(signals), time, place, serving=serving)

    @rule(user=USERS, signals=st.dictionaries(STATIONS, st.none() | READINGS), time=TIMES)
    def patch(self, user, signals, time):
        body = {"signals": signals, "measured_at": time}
        response = self.net.call("PATCH", f"/users/{encoded(user)}", json=body)
        if set(signals.values()) == {1e200}:
            problem(response, 422)
        elif not (stored := self.model.users.get(user)):
            assert problem(response, 404)["cause"] == "USER_NOT_FOUND"
        else:
            counted = {name: value for name, value in signals.items() if value != 1e200}
            earlier = stored.signals.keys() - counted.keys()
            merged = self.model.accepted(in_range(stored.signals | counted), earlier)
            if merged or self.model.is_late(user, time):
                self.reported(
                    response.json(),
                    user,
                    merged,
                    time,
                    stored.position,
                    earlier=earlier,
                    serving=stored.serving_station,
                )
            else:
                problem(response, 422)

    @rule(user=USERS, time=TIMES)
    def leave(self, user, time):
        self.net.leave(user, **({"measured_at": time} if time else {}))
        if not self.model.is_late(user, time):
            self.model.leave(user, time)

    @rule(items=st.lists(st.tuples(USERS, st.none() | SIGNALS, TIMES), max_size=6))
    def batch(self, items):
        bodies = [
            {"user": user, "measured_at": time}
            | ({"signals": signals} if signals else {"leave": True})
            for user, signals, time in items
        ]
        # Where a displaced user lands shows only after the batch, so it is unknown until then.
        unknown = set()
        for (user, signals, time), answer in zip(items, self.net.batch(bodies), strict=True):
            if signals and self.refuses(user, signals, time):
                assert answer["error"]["status"] == 422
            elif signals:
                self.reported(answer, user, in_range(signals), time, None, unknown)
            else:
                assert answer["applied"] != self.model.is_late(user, time)
                assert answer["changed"] == (answer["applied"] and user in self.model.users)
                if answer["applied"]:
                    self.model.leave(user, time)
                    unknown.discard(user)
        for user in unknown:
            self.model.assign(user, self.net.get(user)["cluster"])

    def reported(
        self, answer, user, signals, time, place, unknown=None, earlier=frozenset(), serving=None
    ):
        model = self.model
        before = model.users[user].cluster if user in model.users else "not joined"
        assert answer["applied"] != model.is_late(user, time)
        if answer["applied"]:
            for station in model.unknown(signals):
                assert any(f'dropped "{station}"' in each for each in answer["warnings"])
            signals = model.accepted(signals)
            model.store(user, signals, time, place, serving)
            model.ever_heard |= signals.keys() - earlier
            model.assign(user, answer["cluster"])
        if unknown and user in unknown:
            model.users[user].cluster = answer["cluster"]
            unknown.remove(user)
        else:
            assert answer["changed"] == (answer["applied"] and answer["cluster"] != before)
        assert placement(answer) == model.assignment(user)
        assert answer.get("serving_set") == model.serving_set(user)
        assert answer.get("needs_handover") == model.needs_handover(user)
        if answer["applied"]:
            model.users[user].serving_set = answer.get("serving_set", ())
        assert (model.stable and answer["applied"]) or not answer["displaced"]
        for other in answer["displaced"]:
            if unknown is None:
                cluster = self.net.get(other)["cluster"]
                assert cluster != model.users[other].cluster
                model.assign(other, cluster)
            else:
                unknown.add(other)

    @rule()
    def recluster(self):
        plan = self.net.recluster()
        self.adopt_plan()
        assert plan == self.model.plans[-1]

    def adopt_plan(self):
        response = self.net.call("GET", "/plan")
        assert response.headers["etag"] not in self.tags
        self.tags.add(response.headers["etag"])
        self.model.adopt(response.json(), self.net.clusters())

    @rule(call=st.sampled_from(BAD_CALLS))
    def bad_input(self, call):
        method, path, options, status = call
        problem(self.net.call(method, path, **options), status)

    @rule(limit=st.integers(1, 4))
    def read_everything(self, limit):
        net, model = self.net, self.model
        assert list(net.users(limit)) == sorted(model.users, key=str.encode)
        for user, stored in model.users.items():
            found = net.get(user)
            assert placement(found) == model.assignment(user)
            assert (found["signals"], found["position"]) == (stored.signals, stored.position)
            time = datetime.fromisoformat(found["measured_at"]).timestamp()
            assert time == stored.time or min(time, stored.time) > THEN + 5
        stations = [model.stations[name] for name in sorted(model.stations)]
        assert self.without_times(net.ok("GET", "/stations")) == stations
        described = net.ok("GET")
        assert described | model.settings == described
        counts = [described["status"][field] for field in ("epoch", "users", "stations")]
        assert counts == [len(model.plans), len(model.users), len(stations)]
        history = net.ok("GET", "/history")["history"]
        assert [each["metrics"] for each in history] == [each["metrics"] for each in model.plans]
        current = net.call("GET", "/plan")
        if not model.plans:
            assert problem(current, 404)["cause"] == "PLAN_NOT_FOUND"
            return
        assert current.json() == model.plans[-1]
        for tag in self.tags:
            status = net.call("GET", "/plan", headers={"If-None-Match": tag}).status_code
            assert status == (304 if tag == current.headers["etag"] else 200)

    @rule()
    def follow_the_feed(self):
        while True:
            page = self.net.ok("GET", "/changes", params={"after": self.cursor})
            self.cursor = page["next"]
            if not page["changes"]:
                break
            self.mirror.apply(page["changes"])
            for change in page["changes"]:
                if change["type"] == "plan":
                    self.announced += 1
                    assert change["epoch"] == self.announced
        assert self.announced == len(self.model.plans)
        assert self.mirror.users == Mirror.of(map(self.model.assignment, self.model.users))

    @invariant()
    def assignments_agree(self):
        listed = self.net.users()
        for user, each in listed.items():
            assert each.get("serving_set") == self.model.serving_set(user)
            assert each.get("needs_handover") == self.model.needs_handover(user)
        found = {user: placement(each) for user, each in listed.items()}
        assert found == {user: self.model.assignment(user) for user in self.model.users}
        self.model.check_quota()


@pytest.mark.timeout(0 if HUNT else 1800)  # Thousands of requests, each with its own time-out.
def test_the_api_behaves_as_its_plain_model(service):
    options = settings(
        max_examples=HUNT or 40,
        stateful_step_count=40,
        derandomize=not HUNT,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    with http_client(service) as http:
        run_state_machine_as_test(lambda: Api(http), settings=options)
