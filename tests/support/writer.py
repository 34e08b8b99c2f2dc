"""A load that remembers what it was promised, for tests of faults."""

import random
import threading
import time
import uuid
from typing import NamedTuple

import httpx

from tests.support.network import encoded
from tests.support.waiting import wait_until


class Call(NamedTuple):
    """One write. `at` is `time.monotonic()` when it was sent; `status` is None with no answer."""

    at: float
    latency_s: float
    status: int | None
    retry_after: str | None = None

    @property
    def acknowledged(self):
        return self.status is not None and self.status < 300


class RecordingWriter:
    """Threads that join, update and remove users of their own until the `with` block ends.

    `network` is a name or a `Network`, in dBm, whose users do not expire. `url` may be set anew
    meanwhile. Writes carry rising times, so one in doubt cannot undo a later one.
    """

    def __init__(self, url, network, *, threads=3, users=8, stations=12, pause_s=0.01, seed=0):
        self.url = url
        self.path = f"/v1/networks/{encoded(getattr(network, 'name', network))}"
        self.calls = []
        # Each user's last acknowledged signals (None: gone), and those in doubt since.
        self.acknowledged = {}
        self.in_doubt = {}
        self._stations = stations
        self._pause_s = pause_s
        self._invalid = []
        self._stop = threading.Event()
        self._threads = []
        prefix = uuid.uuid4().hex[:6]
        for thread in range(threads):
            own = [f"{prefix}-{thread}-{user}" for user in range(users)]
            self.acknowledged |= dict.fromkeys(own)
            self.in_doubt |= {user: [] for user in own}
            rng = random.Random(f"{seed}-{thread}")
            self._threads.append(threading.Thread(target=self._run, args=(own, rng), daemon=True))

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def since(self, moment):
        """The calls sent from a `time.monotonic()` on."""
        return [call for call in list(self.calls) if call.at >= moment]

    def progress(self, count=30, timeout_s=60.0):
        """Wait until `count` writes sent from now on are acknowledged."""
        now = time.monotonic()
        wait_until(
            lambda: sum(call.acknowledged for call in self.since(now)) >= count,
            timeout_s,
            what=f"{count} acknowledged writes",
        )

    def check(self, http):
        """Stop, then assert that nothing acknowledged is lost and every assignment is valid."""
        self.stop()
        assert any(call.acknowledged for call in self.calls), "no write was acknowledged"
        assert not self._invalid, self._invalid[:3]
        for user, acknowledged in self.acknowledged.items():
            response = http.get(f"{self.path}/users/{user}")
            found = response.json()
            assert response.is_success or found["cause"] == "USER_NOT_FOUND", found
            stored = found.get("signals")
            assert stored in [acknowledged, *self.in_doubt[user]], (user, stored, acknowledged)
            if stored:
                assert _valid(found, stored), found
                self._check_against_plan(http, found)

    def _check_against_plan(self, http, assignment):
        if not assignment["epoch"] or (assignment["cluster"] or "s:").startswith("s:"):
            return
        plan = http.get(f"{self.path}/plan").json()
        assert plan["epoch"] >= assignment["epoch"]
        if plan["epoch"] == assignment["epoch"]:
            members = {cluster["id"]: cluster["stations"] for cluster in plan["clusters"]}
            assert set(assignment["stations"]) <= set(members[assignment["cluster"]]), assignment

    def _run(self, users, rng):
        deadline = time.monotonic() + 300
        with httpx.Client(timeout=60) as http:
            while not self._stop.wait(self._pause_s) and time.monotonic() < deadline:
                first = rng.randrange(self._stations)
                heard = [f"bs-{(first + step) % self._stations}" for step in range(3)]
                signals = {station: round(rng.uniform(-110, -60), 3) for station in heard}
                self._write(http, rng.choice(users), None if rng.random() < 0.2 else signals)

    def _write(self, http, user, signals):
        url, stamp = f"{self.url}{self.path}/users/{user}", {"measured_at": time.time()}
        sent = time.monotonic()
        try:
            if signals:
                response = http.put(url, json={"signals": signals, **stamp})
            else:
                response = http.delete(url, params=stamp)
        except httpx.TransportError:
            call = Call(sent, time.monotonic() - sent, None)
        else:
            retry_after = response.headers.get("retry-after")
            call = Call(sent, time.monotonic() - sent, response.status_code, retry_after)
        if call.acknowledged:
            self.acknowledged[user], self.in_doubt[user] = signals, []
            if signals and not (response.json()["applied"] and _valid(response.json(), signals)):
                self._invalid.append((signals, response.json()))
        elif call.status is None or call.status >= 500:
            self.in_doubt[user].append(signals)
        self.calls.append(call)


def _valid(assignment, signals):
    """A served user hears its cluster; an unserved one has no stations."""
    if assignment["cluster"] is None:
        return assignment["stations"] == []
    return bool(signals.keys() & set(assignment["stations"]))
