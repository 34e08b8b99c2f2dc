"""The files in `cases`, posted to a service and replayed to it, give the same signals."""

import json
import uuid
from pathlib import Path

import pytest

from tests.support.in_process import invoke
from tests.support.rrc import item, lte, nr

CASES = Path(__file__).parent / "cases"
CELLS = {"a1": (1, 1000), "a2": (2, 1000), "a3": (3, 1000), "b2": (2, 2000), "b9": (9, 2000)}
THREE = {"a1": -96, "a2": -98, "a3": -100}

# By case: the user's signals at the end, and phrases of the warnings and errors.
EXPECTED = {
    1: (THREE | {"b9": -106}, []),
    2: (THREE | {"a2": -92}, []),
    3: ({"a1": -96, "a2": -86}, ['neighbour_carrier would settle it ("b2")']),
    4: ({"a1": -86, "a2": -106}, ['took servCellId 8 for "a1"', "serv_cell_id"]),
    5: (None, ['"a1" has PCI 1, but the message was served by PCI 3', "serv_cell_id"]),
    6: (THREE, []),
    7: (THREE, []),
    8: (THREE, ['try "rat": "nr"', "strip PDCP's header", "MAC-I", "bare MeasurementReport"]),
    9: (THREE, []),
}


def case(number):
    (path,) = CASES.glob(f"{number:02}-*")
    return path


def post(client, items):
    """The user's signals, and all that the answers say."""
    network = uuid.uuid4().hex
    client.put_network(network, unit="dbm", algorithm="dph", period_s=None)
    stations = [{"id": name, "pci": pci, "carrier": on} for name, (pci, on) in CELLS.items()]
    client.put_stations(network, stations)
    results = client.send_rrc_reports(network, items)
    said = [each["error"]["detail"] if "error" in each else each["warnings"] for each in results]
    text = " ".join(each if isinstance(each, str) else " ".join(each) for each in said)
    joined = any(client.iter_users(network))
    return client.get_user(network, "u")["signals"] if joined else None, text


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5, 6, 8])
def test_posted(client, number):
    signals, said = post(client, list(map(json.loads, case(number).read_text().splitlines())))
    assert signals == EXPECTED[number][0]
    assert [each for each in EXPECTED[number][1] if each not in said] == []


@pytest.mark.parametrize("number", EXPECTED)
def test_replayed(service, client, number):
    name, (signals, phrases) = f"rrc-case-{number}", EXPECTED[number]
    flags = "--stations", CASES / "cells.csv", "--unit", "dbm", "--algorithm", "dph"
    done = invoke("replay", case(number), "--url", service.url, "--network", name, *flags)
    said = " ".join((done.stdout + done.stderr).split())
    assert [each for each in phrases if each not in said] == []
    assert (done.returncode == 0) == (signals is not None), said
    if signals:
        [user] = client.iter_users(name)
        assert client.get_user(name, user["user"])["signals"] == signals


@pytest.mark.parametrize(
    ("rat", "message", "kept"),
    [
        ("nr", nr(60, (3, 50)), False),
        ("nr", nr(60), True),
        ("nr", nr(60, (3, 50), measId=2), True),
        ("lte", lte(60, (3, 50)), True),
    ],
)
def test_only_a_list_of_the_same_measurement_supersedes_a_list(client, rat, message, kept):
    items = [item("nr", nr(60, (2, 50)), serving="a1"), item(rat, message, serving="a1")]
    assert ("a2" in post(client, items)[0]) == kept
