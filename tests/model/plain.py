"""One network as the manual describes it, in dictionaries. Signals are whole linear weights.

Phase 1 is not modelled: a plan is checked against the reports, and then adopted.
"""

import itertools
from collections import Counter
from dataclasses import dataclass

from tests.support.matching import Market

HIGHEST = 1e100
_NOW = itertools.count(10**12)  # later than any time that a test gives


@dataclass
class User:
    signals: dict
    time: float
    position: dict | None
    cluster: str | None = None
    serving_station: str | None = None
    carrier: str | None = None
    serving_set: tuple = ()


class PlainNetwork:
    def __init__(self, settings):
        self.settings = settings
        self.users, self.left_at, self.stations, self.home = {}, {}, {}, {}
        self.plans, self.ever_heard = [], set()

    @property
    def stable(self):
        return self.settings["assignment"] == "stable"

    @property
    def margin(self):
        return 10 ** (self.settings["hysteresis_db"] / 10)

    def carrier_of(self, station):
        return self.stations[station].get("carrier", "")

    def carrier(self, user):
        stored, signals = self.users[user], self.enabled(user)
        if not signals:
            return None
        strongest = {
            self.carrier_of(name): signals[name] for name in sorted(signals, key=signals.get)
        }
        named = stored.serving_station
        if named in self.stations and self.carrier_of(named) in strongest:
            return self.carrier_of(named)
        if strongest.get(stored.carrier, 0) * self.margin >= max(signals.values()):
            return stored.carrier
        return self.carrier_of(max(sorted(signals), key=signals.get))

    def usable(self, user):
        own, signals = self.carrier(user), self.enabled(user)
        return {name: value for name, value in signals.items() if self.carrier_of(name) == own}

    def serving_set(self, user):
        if not self.settings["max_serving"]:
            return None
        if user not in self.users:
            return []
        signals, held = self.enabled(user), self.users[user].serving_set
        ranked = sorted(
            signals.keys() & self.assignment(user)["stations"],
            key=lambda name: (
                name != self.users[user].serving_station,
                -signals[name] * (self.margin if name in held else 1),
                name not in held,
                name,
            ),
        )
        return sorted(
            ranked[: self.settings["max_serving"]], key=lambda name: (-signals[name], name)
        )

    def needs_handover(self, user):
        """True, or None as the field is absent."""
        stations = self.assignment(user)["stations"]
        return (stations and self.users[user].serving_station not in [None, *stations]) or None

    def enabled(self, user):
        signals = self.users[user].signals
        enabled = {name for name, station in self.stations.items() if station["enabled"]}
        return {name: value for name, value in signals.items() if name in enabled}

    def unknown(self, signals):
        """The stations whose signals `known_stations_only` drops."""
        return (
            signals.keys() - self.stations.keys() if self.settings["known_stations_only"] else set()
        )

    def accepted(self, signals, earlier=()):
        """What is stored of `signals`. `earlier` ones do not bring back a removed station."""
        dropped = self.unknown(signals) | (set(earlier) - self.stations.keys())
        return {name: value for name, value in signals.items() if name not in dropped}

    def heard(self, user):
        weights = Counter()
        for station, signal in self.usable(user).items():
            weights[self.home.get(station, f"s:{station}")] += signal
        return weights

    def assignment(self, user):
        cluster = self.users[user].cluster if user in self.users else None
        stations = sorted(station for station, home in self.home.items() if home == cluster)
        if cluster and cluster.startswith("s:"):
            stations = [cluster[2:]]
        return {"user": user, "cluster": cluster, "stations": stations, "epoch": len(self.plans)}

    def is_late(self, user, time):
        latest = self.users[user].time if user in self.users else self.left_at.get(user, 0)
        return time is not None and time < latest

    def store(self, user, signals, time, position, serving_station):
        old = self.users.get(user) or User({}, 0, None)
        held = self.serving_set(user) or ()
        self.users[user] = new = User(
            signals, time or next(_NOW), position, old.cluster, serving_station, old.carrier, held
        )
        for station in signals:
            self.stations.setdefault(station, {"id": station, "enabled": True})
        if any("carrier" in station for station in self.stations.values()):
            new.carrier = self.carrier(user)

    def leave(self, user, time):
        self.users.pop(user, None)
        self.left_at[user] = time or next(_NOW)

    def put_station(self, given):
        """True if the station was enabled or disabled."""
        station = self.stations.setdefault(given["id"], {"id": given["id"], "enabled": True})
        toggled = given.get("enabled", station["enabled"]) != station["enabled"]
        station |= given
        if toggled:
            self.home.pop(given["id"], None)
        return toggled

    def remove_station(self, station):
        """True if it was there."""
        self.home.pop(station, None)
        self.ever_heard.discard(station)
        return bool(self.stations.pop(station, None))

    def within_margin(self, user, cluster):
        heard = self.heard(user)
        return cluster in heard and heard[cluster] * self.margin >= max(heard.values())

    def allowed(self, user):
        """The clusters that a report may leave a user in. The manual leaves ties open."""
        heard, present = self.heard(user), self.users[user].cluster
        if not heard:
            return {None}
        most = max(heard.values())
        kept = {present} if self.within_margin(user, present) else set()
        if not self.stable:
            return kept or {cluster for cluster, weight in heard.items() if weight == most}
        admissible = {cluster for cluster, weight in heard.items() if weight >= most / 2}
        return admissible | kept | ({None} if self.settings["max_users"] else set())

    def assign(self, user, cluster):
        assert cluster in self.allowed(user), (user, cluster, self.heard(user))
        self.users[user].cluster = cluster

    def check_quota(self):
        if quota := self.settings["max_users"]:
            counts = Counter(user.cluster for user in self.users.values() if user.cluster)
            assert max(counts.values(), default=0) <= quota

    def check_constraints(self, members):
        for stations in members.values():
            assert len({(self.stations[s].get("group"), self.carrier_of(s)) for s in stations}) == 1
            bundles = {self.stations[name].get("bundle") for name in stations} - {None}
            for name, station in self.stations.items():
                assert name in stations or not (
                    station["enabled"] and station.get("bundle") in bundles
                )

    def adopt(self, plan, assigned):
        """Check a new plan and where it put the users, and put both in force."""
        members = {cluster["id"]: cluster["stations"] for cluster in plan["clusters"]}
        planned = [station for stations in members.values() for station in stations]
        assert plan["epoch"] == len(self.plans) + 1
        assert sorted(planned + plan["idle_stations"]) == sorted(self.stations)
        assert all(self.stations[station]["enabled"] for station in planned)
        assert all(len(each) <= self.settings["max_stations"] for each in members.values())
        ids = [
            {cluster["id"] for cluster in (*each["clusters"], *each.get("standby_clusters", ()))}
            for each in self.plans
        ] or [set()]
        assert not members.keys() & (set().union(*ids) - ids[-1]), "an id is used twice"

        assert assigned.keys() == self.users.keys()
        counts = Counter(assigned.values())
        assert plan["metrics"]["users"] == len(assigned)
        assert plan["metrics"]["unserved_users"] == counts.pop(None, 0)
        assert {each["id"]: each["user_count"] for each in plan["clusters"]} == counts

        members |= {each["id"]: each["stations"] for each in plan.get("standby_clusters", ())}
        self.check_constraints(members)
        self.plans.append(plan)
        self.home = {station: name for name, stations in members.items() for station in stations}
        hearing = {user: signals for user in self.users if (signals := self.usable(user))}
        served = {user: assigned[user] for user in hearing}
        assert all(assigned[user] is None for user in assigned.keys() - hearing.keys())
        if self.stable:
            market = Market(hearing, members, quota=self.settings["max_users"])
            if not self.settings["hysteresis_db"]:
                assert served == market.gale_shapley()
            elif served != market.gale_shapley():
                # Who is favoured depends on ids that the plan need not list; the result shows it.
                market.favouring(served, self.settings["hysteresis_db"])
                assert served == market.gale_shapley()
        else:
            assert all(self.within_margin(user, cluster) for user, cluster in served.items())
        for user, cluster in assigned.items():
            self.users[user].cluster = cluster
