"""The demo's city: a cell-free network whose users walk, gather, arrive and leave."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cellweave.client import Client, ClientError, ServiceError
from cellweave.radio.drops import cell_free

log = logging.getLogger(__name__)

_WALKING_M_PER_S = 1.4
_WALKING_SHARE = 0.5
_HOT_SPOT_M_PER_S = 0.5
_REPORT_PERIOD_S = 1.0
_HEARD_STATIONS = 9  # A serving cell and eight neighbours, as in a 3GPP report.
_MEASURED_STATIONS = 16  # The nearest, of which a user reports the strongest.
_MEASUREMENT_NOISE_DB = 2.0
_MEAN_VISIT_S = 120.0
_BATCH_SIZE = 1000

Json = dict[str, Any]


class City:
    """Twice `users` people, each switching on and off at random, so that about half report."""

    def __init__(self, stations: int, users: int, seed: int = 0) -> None:
        self._drop = cell_free(stations, 2 * users, seed=seed, nearest=_MEASURED_STATIONS)
        self._random = np.random.default_rng(seed).spawn(1)[0]
        self._present = np.arange(2 * users) < users

    def settings(self) -> Json:
        """The network's settings: plan for throughput, at the receivers' true noise."""
        noise_dbm = round(10 * math.log10(self._drop.noise_floor), 1)
        return {"unit": "dbm", "algorithm": "throughput", "noise_floor": noise_dbm}

    def stations(self) -> list[Json]:
        """The stations, with x and y in metres."""
        return [
            {"id": f"bs-{station + 1}", "x": x, "y": y}
            for station, (x, y) in enumerate(self._drop.station_xy.round(1).tolist())
        ]

    def step(self, seconds: float) -> list[Json]:
        """Advance by `seconds`. Returns batch items: departures, then each user's report in dBm."""
        self._drop = self._drop.moved(_WALKING_M_PER_S * seconds, _WALKING_SHARE)
        self._drop = self._drop.drifted(_HOT_SPOT_M_PER_S * seconds)
        weights = self._drop.reports(_HEARD_STATIONS, _MEASUREMENT_NOISE_DB)
        switches = self._random.random(self._present.size) < seconds / _MEAN_VISIT_S
        present = self._present ^ switches
        left = np.flatnonzero(self._present & ~present)
        self._present = present

        names = [f"bs-{station + 1}" for station in weights.indices.tolist()]
        signals_dbm = (10 * np.log10(weights.data)).round(1).tolist()
        reports: list[Json] = [{"user": f"ue-{user + 1}", "leave": True} for user in left]
        for user in np.flatnonzero(present):
            heard = slice(weights.indptr[user], weights.indptr[user + 1])
            x, y = self._drop.user_xy[user].round(1).tolist()
            signals = dict(zip(names[heard], signals_dbm[heard], strict=True))
            position = {"x": x, "y": y}
            reports.append({"user": f"ue-{user + 1}", "signals": signals, "position": position})
        return reports


def run_city(url: str, network: str, stations: int, users: int, ready: Callable[[], None]) -> None:
    """Simulate a city of `stations` and about `users`, and report to `network` at `url` for ever.

    `ready` is called after the first round of reports.
    """
    city = City(stations, users)
    set_up = announced = False
    # The service reads the same variable.
    tokens = map(str.strip, os.environ.get("CELLWEAVE_WRITE_TOKENS", "").split(","))
    with Client(url, token=next(filter(None, tokens), None), trust_env=False) as client:
        while True:
            due = time.monotonic() + _REPORT_PERIOD_S
            try:
                if not set_up:
                    client.put_network(network, **city.settings())
                    _send_stations(client, network, city.stations())
                    set_up = True
                _send_reports(client, network, city.step(_REPORT_PERIOD_S))
                if not announced:
                    ready()
                    announced = True
                    threading.Thread(
                        target=_ask_for_plan, args=[client, network], daemon=True
                    ).start()
            except ClientError as error:
                log.warning("the city cannot report: %s", error)
                if isinstance(error, ServiceError) and error.status == 404:
                    set_up = False
            time.sleep(max(0.0, due - time.monotonic()))


def _ask_for_plan(client: Client, network: str) -> None:
    """Spare the dashboard the wait for the first period to end."""
    with suppress(ClientError):
        client.recluster(network)


def _send_stations(client: Client, network: str, stations: list[Json]) -> None:
    for start in range(0, len(stations), _BATCH_SIZE):
        client.put_stations(network, stations[start : start + _BATCH_SIZE])


def _send_reports(client: Client, network: str, reports: list[Json]) -> None:
    for start in range(0, len(reports), _BATCH_SIZE):
        results = client.send_reports(network, reports[start : start + _BATCH_SIZE])
        if refused := [result for result in results if "error" in result]:
            log.warning("%d reports were refused, the first with %s", len(refused), refused[0])
