"""A simulated network loaded into a running service, and the requests of its walking users."""

import math
import time
from typing import Any

import httpx
import numpy as np
import orjson

from benchmarks.load import request
from cellweave.radio.scenario import Scenario

STATIONS_A_KM2, USERS_A_STATION, STEP_M = 200, 10, 4.2


class Town:
    """Each user hears its nearest stations, in dBm. Plans come only when asked for."""

    def __init__(
        self, http: httpx.Client, name: str, users: int, *, signals: int = 9, **settings: Any
    ) -> None:
        self.http, self.path, self.users = http, f"/v1/networks/{name}", users
        stations = users // USERS_A_STATION
        side_m = 1000 * math.sqrt(stations / STATIONS_A_KM2)
        self.scenario = Scenario.random(stations, users, seed=0, side_m=side_m, nearest=signals)
        self.settings = {"unit": "dbm", "period_s": None, "user_ttl_s": 3600}
        self.configure(**settings)
        self.report_all()

    def call(self, method: str, path: str = "", body: object = None) -> httpx.Response:
        content = None if body is None else orjson.dumps(body)
        return self.http.request(method, self.path + path, content=content).raise_for_status()

    def configure(self, **settings: Any) -> None:
        self.settings |= settings
        self.call("PUT", body=self.settings)

    def report_all(self) -> None:
        """Have every user take a step, and report."""
        self.walk()
        for start in range(0, self.users, 5000):
            reports = self._reports(range(start, min(start + 5000, self.users)))
            if b'"error"' in self.call("POST", "/reports", {"reports": reports}).content:
                raise RuntimeError("a report was refused")

    def walk(self) -> None:
        self.scenario = self.scenario.moved(STEP_M)
        self._weights = self.scenario.weights()
        self._dbm = np.round(10 * np.log10(self._weights.data) - 20, 2)

    def recluster(self) -> tuple[float, float]:
        """Seconds for a whole epoch, and for its solve."""
        start = time.perf_counter()
        answer = self.call("POST", "/recluster")
        return time.perf_counter() - start, answer.json()["metrics"]["solve_ms"] / 1000

    def updates(self, count: int) -> list[dict[str, Any]]:
        """Reports of users in random order, over at least two steps, so that each is news."""
        reports: list[dict[str, Any]] = []
        order = np.random.default_rng(0).permutation(self.users)[: count // 2].tolist()
        for _ in range(2):
            self.walk()
            reports += self._reports(order)
        return reports

    def singles(self, count: int) -> list[bytes]:
        return [
            request("PUT", f"{self.path}/users/{each['user']}", {"signals": each["signals"]})
            for each in self.updates(count)
        ]

    def batches(self, count: int, size: int) -> list[bytes]:
        reports = self.updates(count)
        return [
            request("POST", f"{self.path}/reports", {"reports": reports[at : at + size]})
            for at in range(0, len(reports) - size + 1, size)
        ]

    def _reports(self, users: Any) -> list[dict[str, Any]]:
        start, station = self._weights.indptr, self._weights.indices
        reports = []
        for user in users:
            heard = slice(start[user], start[user + 1])
            names = [f"bs-{each}" for each in station[heard].tolist()]
            signals = dict(zip(names, self._dbm[heard].tolist(), strict=True))
            if signals:
                reports.append({"user": f"ue-{user}", "signals": signals})
        return reports
