"""The demo and its city."""

from contextlib import suppress

import numpy as np
import pytest

from cellweave.client import Client, ServiceError
from cellweave.server.runtime.city import City
from tests.support import Service, wait_until


def test_users_walk_leave_and_join():
    city = City(stations=20, users=200)
    before = {report["user"]: report for report in city.step(0.0)}
    after = city.step(30.0)
    left = {report["user"] for report in after if report.get("leave")}
    present = {report["user"]: report for report in after if "signals" in report}

    assert left and left == before.keys() - present.keys()
    assert present.keys() - before.keys()
    stayed = before.keys() & present.keys()
    moved = [before[user]["position"] != present[user]["position"] for user in stayed]
    assert 0.6 < np.mean(moved) < 0.9  # Half walk, and half of the rest drift with a hot spot.
    assert all(-140 < dbm < 0 for report in present.values() for dbm in report["signals"].values())


def test_users_who_stand_still_report_nine_signals_with_2_db_of_noise():
    city = City(stations=50, users=300)
    first, second = ([report["signals"] for report in city.step(0.0)] for _ in range(2))
    assert {len(signals) for signals in first} == {9}
    changes_db = [a[bs] - b[bs] for a, b in zip(first, second, strict=True) for bs in a.keys() & b]
    assert np.std(changes_db) == pytest.approx(2 * np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(("stations", "users"), [(1, 1), (1, 2000), (100_000, 1)])
def test_a_lopsided_city_reports_valid_signals(stations, users):
    city = City(stations, users)
    names = {station["id"] for station in city.stations()}
    reports = city.step(0.0)
    assert (len(names), len(reports)) == (stations, users)
    for report in reports:
        assert report["signals"] and report["signals"].keys() <= names
        assert all(-140 < dbm < 0 for dbm in report["signals"].values())


def test_the_demo_plans_its_city_and_says_where_to_look(tmp_path):
    with (
        Service(tmp_path, "--stations", 20, "--users", 80, command="demo") as demo,
        Client(demo.url) as client,
    ):

        def clusters():
            with suppress(ServiceError):
                return client.get_plan("demo")["clusters"]
            return None

        wait_until(lambda: f"{demo.url}/v1/networks/demo/plan" in demo.log)
        assert len(wait_until(clusters, timeout_s=180)) > 1
        settings = client.get_network("demo")
        assert (settings["algorithm"], settings["noise_floor"]) == ("throughput", -94)
        assert len(client.get_stations("demo")) == 20
        user = next(client.iter_users("demo"))["user"]
        assert client.get_user("demo", user)["position"].keys() == {"x", "y"}
        assert "refused" not in demo.log

        client.delete_network("demo")
        wait_until(client.list_networks, what="the city to set its network up again")
        assert demo.stop() == 0
        assert "Traceback" not in demo.log
