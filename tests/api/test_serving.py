"""The serving cell in serving sets and `needs_handover`, live and offline."""

import json
import random

import pytest

from cellweave.model.settings import Settings
from cellweave.planning import solve_users
from tests.support.in_process import invoke
from tests.support.network import random_users

SIGNALS = {"a": -60, "b": -65, "c": -70}


def changes_during(net, action):
    cursor = net.ok("GET", "/changes", params={"after": "now"})["next"]
    action()
    return net.ok("GET", "/changes", params={"after": cursor})["changes"]


@pytest.mark.parametrize(("most", "expected"), [(1, ["c"]), (2, ["a", "c"]), (3, ["a", "b", "c"])])
def test_the_serving_station_keeps_its_place_in_the_set(network, most, expected):
    net = network(algorithm="dph", clusters=1, max_serving=most)
    net.put("u", SIGNALS, serving_station="c")
    net.recluster()
    assert net.get("u")["serving_set"] == net.patch("u", {"a": -50})["serving_set"] == expected
    unheard = net.patch("u", {"c": None})
    assert unheard["serving_set"] == ["a", "b"][:most] and "needs_handover" not in unheard


def test_a_handover_is_asked_for_while_the_cluster_lacks_the_serving_station(network, client):
    net = network(algorithm="dph", clusters=1)
    assert net.put("u", SIGNALS, serving_station="c")["needs_handover"] is True
    assert net.get("u")["needs_handover"] and net.users()["u"]["needs_handover"]
    following = client.follow(net.name)
    assert [next(following).get("needs_handover") for _ in range(2)] == [None, True]
    assert "needs_handover" not in changes_during(net, net.recluster)[-1]
    assert changes_during(net, lambda: net.enable("c", False))[-1]["needs_handover"]
    [done] = changes_during(net, lambda: net.put("u", SIGNALS, serving_station="a"))
    assert done["type"] == "reported" and "needs_handover" not in done
    assert not changes_during(net, lambda: net.put("u", SIGNALS, serving_station="b"))
    assert "needs_handover" not in net.put("u", {"c": -70}, serving_station="c")  # unserved


@pytest.mark.parametrize("carriers", [1, 2])
def test_the_service_the_library_and_a_file_agree(network, tmp_path, carriers):
    rng, users = random.Random(0), random_users(30, 80, seed=0)
    serving = {user: rng.choice(sorted(users[user])) for user in sorted(users)[5:]}
    fields = {f"bs-{at}": {"carrier": at % carriers} for at in range(30)}
    stations = [{"id": name, **own} for name, own in fields.items()]
    reports = [
        {"user": user, "signals": signals, "serving_station": serving.get(user)}
        for user, signals in users.items()
    ]
    settings = {"algorithm": "dph", "max_serving": 2, "hysteresis_db": 0}

    net = network(**settings)
    net.ok("PUT", "/stations", json={"stations": stations})
    net.batch(reports)
    net.ok("POST", "/recluster?fresh=true")
    live = net.users()
    sets = {user: each["serving_set"] for user, each in live.items()}
    handovers = [user for user, each in live.items() if "needs_handover" in each]
    assert 0 < len(handovers) < len(serving)

    (tmp_path / "reports.json").write_text(json.dumps({"reports": reports}))
    (tmp_path / "stations.json").write_text(json.dumps({"stations": stations}))
    flags = ["--unit", "dbm", "--algorithm", "dph", "--max-serving", 2, "--json"]
    done = invoke(
        "solve", tmp_path / "reports.json", "--stations", tmp_path / "stations.json", *flags
    )
    solved = solve_users(Settings(unit="dbm", **settings), users, fields, serving_stations=serving)
    for offline in (solved, json.loads(done.stdout)):
        assert (offline["serving_sets"], offline["needs_handover"]) == (sets, handovers)
