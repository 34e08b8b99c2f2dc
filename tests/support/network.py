"""One network of a running service, spoken to in plain HTTP."""

import uuid
from urllib.parse import quote

import httpx
import numpy as np

from cellweave.radio.scenario import Scenario


def http_client(service, **options):
    """A plain client of the service, which outwaits a slow machine."""
    return httpx.Client(base_url=service.url, timeout=150, **options)


def encoded(text):
    return quote(text, safe="").replace(".", "%2E")


def scenario_users(scenario):
    """Each user's signals in dBm, for those who hear anything."""
    weights = scenario.weights()
    users = {}
    for user in range(weights.shape[1]):
        span = slice(weights.indptr[user], weights.indptr[user + 1])
        heard = zip(weights.indices[span], 10 * np.log10(weights.data[span]) - 1, strict=True)
        if signals := {f"bs-{station}": float(dbm) for station, dbm in heard}:
            users[f"ue-{user}"] = signals
    return users


def random_users(stations, users, seed):
    return scenario_users(Scenario.random(stations, users, seed=seed))


def ring_users(stations, users):
    """Each user hears two neighbours in a ring of stations."""
    return {
        f"ue-{at}": {f"bs-{at % stations}": -60 - at / 10, f"bs-{(at + 1) % stations}": -75}
        for at in range(users)
    }


def problem(response, status):
    """The problem details of an error, after checking its form."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status and body["cause"] and body["detail"]
    return body


def faults(response, status=422):
    return [found["param"] for found in problem(response, status)["invalidParams"]]


class Network:
    """Plans only when asked and keeps its users, unless the settings say otherwise."""

    def __init__(self, http, name=None, **settings):
        self.http = http
        self.name = name or uuid.uuid4().hex
        self.path = f"/v1/networks/{encoded(self.name)}"
        self.settings = {"unit": "dbm", "period_s": None, "user_ttl_s": None}
        self.configure(**settings)

    def call(self, method, path="", **options):
        return self.http.request(method, self.path + path, **options)

    def ok(self, method, path="", **options):
        response = self.call(method, path, **options)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def configure(self, **settings):
        self.settings |= settings
        return self.ok("PUT", json=self.settings)

    def status(self):
        return self.ok("GET")["status"]

    def put(self, user, signals, **rest):
        return self.ok("PUT", f"/users/{encoded(user)}", json={"signals": signals, **rest})

    def patch(self, user, signals, **rest):
        return self.ok("PATCH", f"/users/{encoded(user)}", json={"signals": signals, **rest})

    def get(self, user):
        return self.ok("GET", f"/users/{encoded(user)}")

    def leave(self, user, **params):
        return self.ok("DELETE", f"/users/{encoded(user)}", params=params)

    def batch(self, reports):
        return self.ok("POST", "/reports", json={"reports": reports})["results"]

    def load(self, users):
        results = self.batch([{"user": user, "signals": each} for user, each in users.items()])
        assert not [result for result in results if "error" in result]
        return results

    def enable(self, station, enabled):
        return self.ok("PUT", "/stations", json={"stations": [{"id": station, "enabled": enabled}]})

    def recluster(self):
        return self.ok("POST", "/recluster")

    def users(self, limit=1000):
        found, params = {}, {"limit": limit}
        while True:
            page = self.ok("GET", "/users", params=params)
            assert len(page["users"]) <= limit
            assert not found.keys() & {each["user"] for each in page["users"]}
            found |= {each["user"]: each for each in page["users"]}
            if page["next"] is None:
                return found
            params["cursor"] = page["next"]

    def clusters(self):
        return {user: each["cluster"] for user, each in self.users().items()}
