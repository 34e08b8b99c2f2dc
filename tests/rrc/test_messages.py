"""From RRC messages to signals, in both encodings."""

import asyncio
import gzip
import json
import random
import subprocess
import sys

import pytest

from cellweave.model.errors import Busy, Invalid
from cellweave.radio.units import UNITS
from cellweave.rrc.inventory import Inventory, Unresolved
from cellweave.rrc.reports import content_of, parse_item, signals_of
from cellweave.rrc.uper import read_uper
from cellweave.server.assignment.uper.decoder import Decoder
from tests.support.data import DATA
from tests.support.rrc import item, lte, nr, nr_cell, nr_serving

STATIONS = Inventory({"a": {"pci": 1}, "b": {"pci": 2}, "c": {"pci": 3}})
REAL = DATA / "rrc-measurement-reports.jsonl.gz"


def convert(raw, unit="dbm", inventory=STATIONS):
    content = content_of(report := parse_item(raw))
    measurement = read_uper(report.rat, content) if isinstance(content, bytes) else content
    signals, dropped = signals_of(report, measurement, inventory, UNITS[unit])
    return signals, [str(each) for each in dropped]


def both(rat, message, unit="dbm"):
    result = convert(item(rat, message), unit)
    assert convert(item(rat, message, encoded=True), unit) == result
    return result


@pytest.mark.parametrize(
    ("unit", "value"),
    [("dbm", -80), ("db", -80), ("linear", 1e-8), ("lte_rsrp_index", 60), ("nr_rsrp_index", 76)],
)
def test_indices_become_the_networks_unit(unit, value):
    expected = pytest.approx({"a": value, "b": value}, rel=1e-12, abs=0)
    assert both("lte", lte(60, (2, 60)), unit) == (expected, [])
    assert both("nr", nr(76, (2, 76)), unit) == (expected, [])


def test_the_ends_of_the_ranges():
    signals, [warning] = both("nr", nr(126, (2, 127), (3, 0)))
    assert signals == {"a": -30, "c": -156} and "PCI 2" in warning
    assert both("nr", nr(126), "lte_rsrp_index")[0] == {"a": 97}
    assert both("nr", nr(127, (2, 56)))[0] == {"b": -100}
    faint = {"physCellId": 2, "measResult": {"rsrpResult": 0, "measResult-v1360": -3}}
    more = {"measResultPCell-v1360": -17, "measResultNeighCells": {"measResultListEUTRA": [faint]}}
    assert both("lte", lte(0, **more))[0] == {"a": -157, "b": -143}
    assert both("lte", lte(0, **more), "nr_rsrp_index")[0] == {"a": 0, "b": 13}


def test_beams_and_other_technologies_are_no_cells():
    beams = {"resultsSSB-Indexes": [{"ssb-Index": 3, "ssb-Results": {"rsrp": 99}}]}
    cells = [
        {"physCellId": 2, "measResult": {"cellResults": {}, "rsIndexResults": beams}},
        nr_cell(3, 50, "resultsCSI-RS-Cell"),
    ]
    signals, _ = both("nr", nr(76, measResultNeighCells={"measResultListNR": cells}))
    assert signals == {"a": -80, "c": -106}
    other = {"measResultListEUTRA": [{"eutra-PhysCellId": 2, "measResult": {"rsrp": 50}}]}
    signals, [warning] = both("nr", nr(76, measResultNeighCells=other))
    assert signals == {"a": -80} and "measResultListEUTRA" in warning


@pytest.mark.parametrize(
    ("cells", "dbm"),
    [
        ([(1, 1, 99), (0, 1, 76)], -80),
        ([(17, 2, 99), (16, 1, 76)], -80),
        ([(16, None, 76)], -80),
        ([(16, 1, 76), (17, 1, 99)], None),
        ([(16, None, 76), (17, 2, 99)], None),
    ],
)
def test_a_secondary_cell_is_not_the_serving_station(cells, dbm):
    serving = [nr_serving(*cell) for cell in cells]
    signals, warnings = both("nr", nr(0, (3, 50), measResultServingMOList=serving))
    assert signals == {"c": -106} | ({"a": dbm} if dbm else {})
    assert bool(warnings) == (dbm is None)


def test_only_the_primary_cells_best_neighbour_counts():
    serving = [
        nr_serving(0, 1, 76, measResultBestNeighCell=nr_cell(2, 66)),
        nr_serving(1, 9, 76, measResultBestNeighCell=nr_cell(3, 66)),
    ]
    assert both("nr", nr(0, measResultServingMOList=serving)) == ({"a": -80, "b": -90}, [])


def at(x, pci, **fields):
    return {"x": x, "y": 0, "pci": pci, **fields}


@pytest.mark.parametrize(
    ("stations", "expected"),
    [
        ({"b": at(500, 7), "c": at(900, 7)}, "b"),
        ({"b": at(500, 7), "c": at(-600, 7)}, "equally near"),
        ({"b": at(0, 7), "c": at(0, 7)}, "equally near"),
        ({"b": at(40_000, 7)}, "too far"),
        ({"b": at(5000, 7)} | {f"s{x}": at(x, 8) for x in range(200)}, "too far"),
        ({"b": at(100, 7, carrier=5), "c": at(900, 7)}, "c"),
        ({"b": at(100, 7, carrier=5)}, "unknown"),
        ({"b": {"pci": 7}}, "b"),
        ({"b": {"pci": 7}, "c": at(100, 7)}, "without positions"),
        ({"b": {"pci": 7, "lat": 1, "lon": 1}, "c": at(100, 7)}, "without positions"),
        ({"a": at(0, 1, neighbours=["c", "c", "gone"]), "b": at(9, 7), "c": at(5e4, 7)}, "c"),
        ({"a": at(0, 1, neighbours=["b", "c"]), "b": at(9, 7), "c": at(900, 7)}, "listed"),
        ({"a": at(0, 1, neighbours=["c"]), "b": at(90, 7), "c": at(9, 8)}, "b"),
        ({"a": at(0, 1, carrier=5), "b": at(90, 7, carrier="5")}, "b"),
        ({"a": at(0, 7), "b": at(90, 7)}, "own PCI"),
    ],
)
def test_a_pci_is_resolved_or_dropped(stations, expected):
    found = Inventory({"a": at(0, 1)} | stations).resolve("a", 7)
    if expected in stations:
        assert found == expected
    else:
        assert isinstance(found, Unresolved) and expected in found.kind


def test_a_known_carrier_tells_listed_neighbours_apart():
    stations = {"a": at(0, 7, carrier=1, neighbours=["b", "c"])}
    inventory = Inventory(stations | {"b": at(0, 7, carrier=2), "c": at(0, 7, carrier=3)})
    report = item("lte", lte(60, (7, 50)), neighbour_carrier=3)
    assert convert(report, inventory=inventory) == ({"a": -80, "c": -90}, [])


OTHER = {"message": {"c1": {"counterCheckResponse": {}}}}


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (item("nr", OTHER), "counterCheckResponse"),
        (item("nr", lte(60)), '"rat"'),
        (item("lte", lte(98)), "from 0 to 97"),
        (item("lte", lte(60.5)), "whole number"),
        (item("lte", lte(True)), "from 0 to 97"),
        (item("lte", lte(60, (504, 1))), "from 0 to 503"),
        (item("lte", lte(60, *[(2, 1)] * 9)), "allows 8"),
        (item("lte", lte(60, padding="x" * 2**18)), "over the limit"),
        (item("nr", nr(127)), "no usable signal"),
        (item("nr", nr(60, pci=2)), "served by PCI 2"),
        (item("nr", None), "either"),
        (item("nr", nr(60), uper="00"), "either"),
        (item("nr", None, uper="0g"), "hex"),
        (item("nr", None, uper="00"), "cut short"),
        (item("nr", None, uper="00" * 9001), "9000 bytes"),
        (
            item("lte", None, uper=item("lte", lte(60), encoded=True)["uper"] + "01"),
            "follow the message",
        ),
    ],
)
def test_a_bad_item_names_its_fault(raw, reason):
    with pytest.raises(Invalid, match=reason):
        convert(raw)


def test_random_bytes_are_refused_and_leave_the_decoder_sound():
    rng, refused = random.Random(0), 0
    for rat, first in [("nr", b"\0"), ("lte", b"\x08")] * 300:
        try:
            read_uper(rat, first + rng.randbytes(rng.randrange(80)))
        except Invalid:
            refused += 1
    assert refused > 500
    assert both("nr", nr(76, (2, 66))) == both("lte", lte(60, (2, 50)))


def test_without_the_extra_hex_names_it():
    program = (
        "import sys; sys.modules['pycrate_asn1dir'] = None\n"
        "from cellweave.rrc.uper import from_hex; from_hex('00')"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install pycrate" in result.stderr


def test_requests_take_turns_within_a_budget_and_a_dead_decoder_is_replaced():
    message = "lte", bytes.fromhex(item("lte", lte(60, (2, 50)), encoded=True)["uper"])

    async def run():
        decoder = Decoder()
        try:
            batch = asyncio.create_task(decoder.decode([message] * 10**6, budget_s=0.1))
            await asyncio.sleep(0)
            assert await decoder.decode([message]) == [read_uper(*message)]
            assert not batch.done()
            first, *_, last = await batch
            assert first == read_uper(*message) and isinstance(last, Busy)
            await decoder._child.close()
            assert await decoder.decode([message]) == [first]
        finally:
            await decoder.close()

    asyncio.run(run())


@pytest.mark.skipif(not REAL.exists(), reason="needs the public data sets")
def test_real_messages_give_the_same_signals_from_hex_as_from_json():
    every_pci = {f"pci-{pci}": {"pci": pci} for pci in range(1008)}
    inventory = Inventory(every_pci)
    with gzip.open(REAL) as lines:
        rows = [json.loads(line) for line in lines]
    for row in rows:
        serving = f"pci-{row['serving_pci']}"
        from_json = convert(item(row["rat"], row["jer"], serving=serving), inventory=inventory)
        encoded = item(row["rat"], None, serving=serving, uper=row["uper"])
        assert convert(encoded, inventory=inventory) == from_json
        assert serving in from_json[0]
    assert len(rows) == 600
