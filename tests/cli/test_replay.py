"""`cellweave replay`, against a real service."""

import json
import random
from types import SimpleNamespace

import pytest

from cellweave.client import ServiceError
from tests.support.data import DATA
from tests.support.in_process import InProcessService, invoke


@pytest.fixture
def walk(tmp_path):
    """60 users along a road of 24 stations, reporting 20 times in 2021, with the rows shuffled."""
    rng = random.Random(1)
    rows = []
    for user in range(60):
        for second in range(20):
            place = rng.uniform(0, 23)
            rows += [
                f"2021-06-25T11:42:{second:02},ue {user}/a,bs-{cell},{-60 - 9 * abs(cell - place)}"
                for cell in range(24)
                if abs(cell - place) < 2.5
            ]
    rng.shuffle(rows)
    path = tmp_path / "walk.csv"
    path.write_text("\n".join(["time,user,station,signal", *rows, "0,ue 0/a,unheard,NaN"]))
    return path


def replay(service, file, network, *flags):
    return invoke("replay", file, "--url", service.url, "--network", network, *flags)


def shared_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"the public data file {name} is not beside the checkout")
    return DATA / name


def assert_replay_agrees_with_solve(service, client, file, network, *flags):
    # Solved first, so that no periodic plan comes between the replay and the comparison.
    offline = json.loads(invoke("solve", file, *flags, "--json").stdout)
    done = replay(service, file, network, *flags, "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    live = summary["plan"]

    assert len(offline["clusters"]) > 1
    assert live["idle_stations"] == offline["idle_stations"]
    for figure in ("sum_interference", "mean_rate", "edge_sinr_db", "users", "active_clusters"):
        assert live["metrics"][figure] == pytest.approx(offline["metrics"][figure])
    stations = {cluster["id"]: cluster["stations"] for cluster in offline["clusters"]}
    assert sorted(cluster["stations"] for cluster in live["clusters"]) == sorted(stations.values())
    assert {each["user"]: each["stations"] for each in client.iter_users(network)} == {
        user: stations.get(cluster, []) for user, cluster in offline["assignments"].items()
    }
    return summary


def test_a_new_network_gets_the_offline_plan_and_keeps_its_users(service, client, walk):
    summary = assert_replay_agrees_with_solve(service, client, walk, "replay-new", "--unit", "dbm")
    assert (summary["sent"], summary["applied"], summary["refused"]) == (1200, 1200, 0)
    assert "unheard" in summary["plan"]["idle_stations"]
    network = client.get_network("replay-new")
    assert (network["user_ttl_s"], network["period_s"]) == (None, 3)


def test_an_old_file_replays_twice_and_only_the_flags_given_change(service, client, walk):
    client.put_network("replay-twice", unit="dbm", max_stations=3, hysteresis_db=5, period_s=None)
    first = replay(service, walk, "replay-twice", "--unit", "dbm")
    second = replay(service, walk, "replay-twice", "--unit", "dbm", "--max-stations", 4)
    assert "settings unchanged" in first.stdout
    assert "changed --max-stations from 3 to 4" in second.stdout
    assert "1,200 applied, 0 refused" in second.stdout
    network = client.get_network("replay-twice")
    kept = [network[name] for name in ("max_stations", "hysteresis_db", "period_s", "user_ttl_s")]
    assert kept == [4, 5, None, 60]


def test_positions_give_the_offline_plan_and_reach_the_map(service, client, tmp_path):
    sites, users = tmp_path / "sites.csv", tmp_path / "users.csv"
    sites.write_text("site,lat,lon\na,48.0,11.0\nb,48.0,11.002\nfar,49,11\n")
    users.write_text("user,lat,lon\nu,48.0,11.0002\nv,48.0,11.0018\n")
    flags = ("--stations", sites, "--clusters", 2, "--algorithm", "dph")
    assert_replay_agrees_with_solve(service, client, users, "replay-places", *flags)
    assert client.get_user("replay-places", "u")["position"] == {"lat": 48.0, "lon": 11.0002}
    assert [each["lat"] for each in client.get_stations("replay-places")] == [48, 48, 49]


def test_a_paced_replay_waits_for_each_report_and_sends_departures(
    service, client, tmp_path, monkeypatch
):
    file = tmp_path / "reports.jsonl"
    items = [
        {"user": "gone", "leave": True, "measured_at": 50},
        {"user": "late", "signals": {"a": -70}, "measured_at": 100},
        {"user": "gone", "signals": {"a": -70}, "measured_at": 0},
        {"user": "early", "signals": {"a": -70}, "measured_at": 0},
    ]
    file.write_text("\n".join(map(json.dumps, items)))
    pauses = []

    def users():
        return [each["user"] for each in client.iter_users("replay-paced")]

    clock = SimpleNamespace(
        sleep=lambda pause_s: pauses.append((pause_s, users())),
        monotonic=lambda: sum(pause_s for pause_s, _ in pauses),
    )
    monkeypatch.setattr("cellweave.cli.replay_sending.time", clock)
    flags = ("--unit", "dbm", "--algorithm", "dph", "--speed", 100)
    assert "4 applied" in replay(service, file, "replay-paced", *flags).stdout
    assert pauses == [(0.5, ["early", "gone"]), (0.5, ["early"])]
    assert users() == ["early", "late"]


def test_another_unit_is_refused_before_anything_is_sent(service, client, walk):
    client.put_network("replay-unit", unit="db")
    done = replay(service, walk, "replay-unit", "--unit", "dbm")
    assert done.returncode == 1
    assert "takes db, not --unit dbm" in done.stderr
    assert client.get_network("replay-unit")["status"]["users"] == 0


def test_a_bad_file_makes_no_network(service, client, walk):
    walk.write_text(walk.read_text() + "\n0,ue,bs-1,weak")
    assert "'weak' is not a signal" in replay(service, walk, "replay-bad", "--unit", "dbm").stderr
    with pytest.raises(ServiceError, match="404"):
        client.get_network("replay-bad")


def test_lower_limits_shrink_batches_and_refusals_fail_the_command(tmp_path):
    file = tmp_path / "scans.csv"
    file.write_text("a,b,c\n-70,,\n-70,-71,-72\n,-70,\n,,-70\n-60,-70,\n")
    with InProcessService(max_batch_reports=2, max_user_signals=2) as strict:
        done = replay(strict, file, "strict", "--unit", "dbm", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["applied"], summary["refused"]) == (1, 4, 1)
    assert "refused 1 report; the first is at line 3" in done.stderr


def test_an_absent_service_is_named(walk, closed_port):
    url = f"http://127.0.0.1:{closed_port}"
    done = invoke("replay", walk, "--url", url, "--network", "n", "--unit", "dbm")
    assert done.returncode == 1
    assert f"cannot reach the service at {url}" in done.stderr


def test_measured_scans_give_the_same_plan_offline_and_live(service, client):
    flags = ("--unit", "dbm", "--station-columns", "WAP*", "--not-heard", 100, "--period-s", "none")
    file = shared_file("uji-validation.csv")
    summary = assert_replay_agrees_with_solve(service, client, file, "replay-uji", *flags)
    assert summary["applied"] == 1111


def test_fresh_replaces_a_plan_that_the_bound_would_hold(service, client, walk):
    client.put_network("held", unit="dbm", period_s=None, max_change_share=0)
    client.put_user("held", "ue 0/a", {"bs-0": -60})
    client.recluster("held")
    done = replay(service, walk, "held", "--unit", "dbm", "--fresh", "--json")
    assert json.loads(done.stdout)["plan"]["metrics"]["changed_user_share"] > 0.5
