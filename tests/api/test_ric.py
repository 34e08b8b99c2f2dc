"""Reports posted as RAN controllers write them."""

import json

import pytest

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import FileOptions
from cellweave.radio.units import UNITS
from tests.support.network import faults


def entry(user, rsrp=-70, **neighbours):
    return {
        "ue-id": user,
        "nrCellIdentity": "c1/B2",
        "servingCellRfReport": {"rsrp": rsrp, "rsrq": -10.8},
        "neighbourCellList": [
            {"nbCellIdentity": cell, "nbCellRfReport": {"rsrp": value}}
            for cell, value in neighbours.items()
        ],
        "throughput": 0.25,
    }


def message(*entries, time="2021-06-25T11:42:33.685"):
    return {"ueMeasReport": {"du-id": 1, "measTimeStampRf": time, "ueMeasReportList": entries}}


def post(net, shape, body):
    return net.ok("POST", f"/reports/{shape}", json=body)["results"]


def test_an_oran_message_joins_its_users_with_times_in_utc(network):
    net = network(algorithm="dph")
    first, second = post(net, "oran", message(entry("Car 1", b=-80) | {"x": 1, "y": 2}, entry(7)))
    assert (first["user"], second["user"], first["applied"]) == ("Car 1", "7", True)
    stored = net.get("Car 1")
    assert stored["signals"] == {"c1/B2": -70, "b": -80}
    assert stored["measured_at"] == "2021-06-25T11:42:33.685Z"
    assert stored["position"] == {"x": 1, "y": 2}
    [late] = post(net, "oran", message(entry("Car 1", -50), time="2021-06-25T11:42:30"))
    assert late["applied"] is False


def test_errors_point_into_the_posted_body_and_the_rest_apply(network):
    net = network(algorithm="dph")
    body = [
        message(entry("weak", b="weak"), entry("good"), entry("unknown", 255), "junk"),
        {"cellMeasReport": {}},
        message(entry("future"), time="2999-01-01T00:00:00"),
        message(entry("untimely"), time="noon"),
    ]
    results = post(net, "oran", body)
    assert results.pop(1)["applied"]
    assert [each["error"]["invalidParams"][0]["param"] for each in results] == [
        "/0/ueMeasReport/ueMeasReportList/0/neighbourCellList/0/nbCellRfReport/rsrp",
        "/0/ueMeasReport/ueMeasReportList/2",
        "/0/ueMeasReport/ueMeasReportList/3",
        "/1/ueMeasReport",
        "/2/ueMeasReport/measTimeStampRf",
        "/3/ueMeasReport/measTimeStampRf",
    ]
    assert list(net.users()) == ["good"]


def test_a_cell_named_twice_counts_at_its_strongest_in_range(network):
    net = network(unit="nr_rsrp_index", algorithm="dph")
    neighbours = [{"CID": "a", "CellRF": [127, 0, 0]}, {"CID": "a", "CellRF": {"RSRP": 60}}]
    record = {"UEID": 1, "ServingCellID": "a", "ServingCellRF": [50, 0, 0], "MeasPeriodRF": 40}
    post(net, "ric-app-ts", record | {"NeighborCellRF": neighbours})
    assert net.get("1")["signals"] == {"a": 60}


@pytest.mark.parametrize(("shape", "missing"), [("oran", "/ueMeasReport"), ("ric-app-ts", "/UEID")])
def test_a_body_that_cannot_be_applied_is_refused_whole(network, http, shape, missing):
    net = network(algorithm="dph")
    assert faults(net.call("POST", f"/reports/{shape}", json={"user": "u"})) == [missing]
    assert faults(net.call("POST", f"/reports/{shape}", json=[0] * 10_001), 413) == [""]
    assert http.post(f"/v1/networks/absent/reports/{shape}", json=[]).status_code == 404


def test_an_entry_with_no_reading_gets_no_signals_from_its_position(network):
    net = network()
    net.ok("PUT", "/stations", json={"stations": [{"id": "near", "x": 0, "y": 0}]})
    entry = {"ue-id": "u", "nrCellIdentity": "far", "servingCellRfReport": {"rsrp": None}}
    message = {"ueMeasReport": {"ueMeasReportList": [entry | {"x": 5, "y": 5}]}}
    (result,) = net.ok("POST", "/reports/oran", json=message)["results"]
    assert result["error"]["status"] == 422
    assert net.users() == {}


@pytest.mark.parametrize("zeros", [[0, 0, 0], {"rsrp": 0, "rsrq": 0, "rssinr": 0}])
def test_kpimons_record_of_zeros_is_no_measurement(network, tmp_path, zeros):
    unmeasured = {
        "UEID": 1,
        "ServingCellID": "a",
        "MeasTimestampRF": {"tv_sec": 0, "tv_nsec": 0},
        "ServingCellRF": zeros,
    }
    measured = unmeasured | {
        "MeasTimestampRF": {"tv_sec": 1_700_000_000, "tv_nsec": 0},
        "ServingCellRF": [-70, 0, 0],
        "NeighborCellRF": [{"CID": "b", "CellRF": zeros}, {"CID": "c", "CellRF": [0, -3, 20]}],
    }
    net = network(algorithm="dph")
    first, second = post(net, "ric-app-ts", [unmeasured, measured])
    assert "at least one signal" in first["error"]["detail"] and second["applied"]
    assert net.get("1")["signals"] == {"a": -70, "c": 0}

    path = tmp_path / "users.json"
    path.write_text(json.dumps([unmeasured, measured, unmeasured | {"UEID": 2}]))
    reports = read_file(path, UNITS["dbm"], FileOptions()).reports
    assert [(each.user, each.signals) for each in reports] == [("1", {"a": -70, "c": 0})]
