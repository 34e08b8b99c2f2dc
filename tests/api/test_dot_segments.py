"""Ids with a `.` or `..` segment: new ones are refused, and stored ones keep working."""

import asyncio
import json

import pytest

from cellweave.client import Client
from cellweave.model.errors import Invalid, pointer
from cellweave.model.settings import Settings
from cellweave.server.assignment.batcher import Batcher
from cellweave.server.config import ServerConfig
from cellweave.server.declared.file import read_declarations
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks
from cellweave.server.store.users import Users, report_write
from tests.support.in_process import InProcessService, invoke
from tests.support.network import Network, encoded, faults, http_client, problem
from tests.support.rrc import item, lte

DOTTED = [".", "..", "../../town", "a/./b", "a/.."]
REASON = '"." or ".." segment'


@pytest.mark.parametrize("name", DOTTED)
def test_a_new_id_is_refused_on_every_route(http, network, name):
    refused = http.put(f"/v1/networks/{encoded(name)}", json={"unit": "dbm"})
    assert faults(refused) == ["{network}"] and REASON in refused.json()["detail"]
    net = network(algorithm="dph")
    net.put("u", {"a": -70})
    body = {"signals": {"a": -70}}
    assert faults(net.call("PUT", f"/users/{encoded(name)}", json=body)) == ["{user}"]
    for method in ("PUT", "PATCH"):
        response = net.call(method, "/users/u", json={"signals": {"a": -60, name: -70}})
        assert faults(response) == [pointer("signals", name)]
    stations = {"stations": [{"id": "b"}, {"id": name}]}
    assert faults(net.call("PUT", "/stations", json=stations)) == ["/stations/1/id"]

    pairs = [(name, "a"), ("u", name), ("v", "a")]
    oran = [
        {"ue-id": user, "nrCellIdentity": cell, "servingCellRfReport": {"rsrp": -70}}
        for user, cell in pairs
    ]
    bodies = {
        "": {"reports": [{"user": user, "signals": {cell: -70}} for user, cell in pairs]},
        "/oran": {"ueMeasReportList": oran},
        "/ric-app-ts": [
            {"UEID": user, "ServingCellID": cell, "ServingCellRF": [-70]} for user, cell in pairs
        ],
        "/rrc": [item("lte", lte(60), user, cell) for user, cell in pairs],
    }
    for route, body in bodies.items():
        *bad, good = net.ok("POST", f"/reports{route}", json=body)["results"]
        assert [REASON in each["error"]["detail"] for each in bad] == [True, True], route
        assert good["applied"]
    assert net.users().keys() == {"u", "v"} and net.get("u")["signals"] == {"a": -70}
    assert [each["id"] for each in net.ok("GET", "/stations")["stations"]] == ["a"]


@pytest.mark.parametrize(
    ("networks", "at"),
    [
        ({"..": {"unit": "dbm"}}, "/networks/..:"),
        ({"n": {"unit": "dbm", "stations": [{"id": "a/."}]}}, "/networks/n/stations/0/id:"),
    ],
)
def test_a_declared_id_is_refused(tmp_path, networks, at):
    path = tmp_path / "networks.json"
    path.write_text(json.dumps({"networks": networks}))
    with pytest.raises(Invalid, match=f"{at} the id .* segment"):
        read_declarations(path, ServerConfig())


def test_replay_makes_no_network_for_such_a_station(service, http, tmp_path):
    path = tmp_path / "reports.jsonl"
    path.write_text('{"user": "u", "signals": {"a": -70, "..": -80}}\n')
    done = invoke("replay", path, "--url", service.url, "--network", "dots", "--unit", "dbm")
    assert done.returncode != 0 and REASON in done.stderr
    assert http.get("/v1/networks/dots").status_code == 404


@pytest.mark.parametrize(
    ("path", "query"),
    [("users", {"kind": "user"}), ("stations", {"kind": "station"}), ("users", {"measured_at": 1})],
)
def test_a_deletion_whose_path_collapsed_leaves_the_network(network, path, query):
    net = network()
    response = net.call("DELETE", f"/{path}/..", params=query)
    assert response.request.url.path == net.path
    assert "this path names a network" in problem(response, 422)["detail"]
    assert net.call("GET").status_code == 200


@pytest.fixture(scope="module")
def upgraded():
    """A service that requires `kind`, on a store whose network, user and station are `..`."""

    async def store(config):
        redis = Connection(config, 20)
        settings = Settings(unit="dbm", algorithm="dph", period_s=None, user_ttl_s=None)
        await Networks(redis).put("..", settings, most=1)
        write = report_write("..", {"..": -70.0}, None, None)
        await Batcher(Users(redis, config)).write("..", settings.signal_rules(), [write], None)
        await redis.close()

    with InProcessService(planner=False, require_delete_kind=True) as running:
        asyncio.run(store(running.config))
        yield running


def test_stored_ids_are_listed_changed_and_removed(upgraded):
    with Client(upgraded.url) as client:
        assert [each["id"] for each in client.list_networks()] == [".."]
        client.put_network("..", unit="dbm", algorithm="dph", period_s=None)
        assert client.put_user("..", "..", {"..": -60})["applied"]
        assert [each["user"] for each in client.iter_users("..")] == [".."]
        assert client.put_stations("..", [{"id": "..", "x": 1.0, "y": 2.0}])[0]["x"] == 1
        client.send_reports("..", [{"user": "..", "leave": True}])
        assert list(client.iter_users("..")) == []
        [again] = client.send_reports("..", [{"user": "..", "signals": {"..": -60}}])
        assert REASON in again["error"]["detail"]
        client.delete_station("..", "..")
        assert client.get_stations("..") == []
        client.delete_network("..")
        assert client.list_networks() == []


def test_a_service_may_require_that_a_deletion_says_it_means_the_network(upgraded):
    with http_client(upgraded) as http:
        net = Network(http)
        assert faults(net.call("DELETE", "/users/..")) == ["kind"]
        assert net.call("DELETE", "/users/u").status_code == 204
        assert net.call("DELETE", params={"kind": "network"}).status_code == 204
