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
from cellweave.rrc.envelopes import OTHER_RAT, Encoded
from cellweave.rrc.inventory import Inventory, Unresolved
from cellweave.rrc.reports import content_of, parse_item, signals_of
from cellweave.rrc.uper import read_uper
from cellweave.server.assignment.uper.decoder import Decoder
from tests.support.data import DATA
from tests.support.rrc import encode, item, lte, nr, nr_cell, nr_serving, transfer

STATIONS = Inventory({"a": {"pci": 1}, "b": {"pci": 2}, "c": {"pci": 3}})
REAL = DATA / "rrc-measurement-reports.jsonl.gz"


def convert(raw, unit="dbm", inventory=STATIONS):
    content = content_of(report := parse_item(raw))
    measurement = read_uper(content) if isinstance(content, Encoded) else content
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


def served_by(*cells):
    return nr(0, (3, 50), measResultServingMOList=[nr_serving(*cell) for cell in cells])


@pytest.mark.parametrize(
    ("cells", "dbm", "in_doubt"),
    [
        ([(1, 1, 99), (0, 1, 76)], -80, False),
        ([(0, 1, 76), (8, 1, 99)], -80, True),
        ([(0, 1, 76), (8, 2, 99)], -80, False),
        ([(17, 2, 99), (16, 1, 76)], -80, False),
        ([(16, 2, 99), (17, 1, 76)], -80, True),
        ([(16, None, 76)], -80, False),
        ([(17, 1, 99), (16, 1, 76)], -80, True),
        ([(16, None, 76), (17, 2, 99)], -80, False),
        ([(16, 2, 76), (17, None, 99)], None, True),
    ],
)
def test_a_secondary_cell_is_not_the_serving_station(cells, dbm, in_doubt):
    signals, warnings = both("nr", served_by(*cells))
    assert signals == {"c": -106} | ({"a": dbm} if dbm else {})
    assert ["serv_cell_id" in each for each in warnings] == [True] * in_doubt


@pytest.mark.parametrize("pcell_pci", [1, 2])
def test_the_pscell_of_nr_dc_is_named_by_its_index_or_by_the_transfer(pcell_pci):
    message, expected = served_by((0, pcell_pci, 99), (1, 1, 76)), ({"a": -80, "c": -106}, [])
    assert convert(item("nr", message, serv_cell_id=1)) == expected
    assert both("nr", transfer("nr", message)) == expected


def test_a_pcell_is_in_doubt_where_another_carrier_has_its_pci():
    inventory = Inventory({"a": {"pci": 1, "carrier": 1}, "s": {"pci": 1, "carrier": 2}})
    message = nr(0, measResultServingMOList=[nr_serving(0, 1, 76), nr_serving(1, 1, 99)])
    _, [warning] = convert(item("nr", message), inventory=inventory)
    assert warning.startswith('took servCellId 0 for "a"') and "serv_cell_id" in warning
    assert convert(item("nr", message, serv_cell_id=0), inventory=inventory) == ({"a": -80}, [])


def test_an_nr_report_is_read_inside_ltes_transfer():
    message, expected = transfer("lte", served_by((16, 1, 76))), ({"a": -80, "c": -106}, [])
    assert both("lte", message) == convert(item("nr", message)) == expected


@pytest.mark.parametrize(("name", "release"), [("List", "r10"), ("ListExt", "r13")])
def test_ltes_best_neighbour_counts_on_the_pcells_frequency_only(name, release):
    entries = [
        {
            f"servFreqId-{release}": frequency,
            f"measResultBestNeighCell-{release}": {
                f"physCellId-{release}": pci,
                f"rsrpResultNCell-{release}": 50,
                f"rsrqResultNCell-{release}": 9,
            },
        }
        for frequency, pci in [(1, 3), (0, 2)]
    ]
    message = lte(60, **{f"measResultServFreq{name}-{release}": entries})
    assert both("lte", message) == ({"a": -80, "b": -90}, [])


@pytest.mark.parametrize(
    "text",
    [
        "08 10 3C 50 00 31 34",
        "08:10:3c:50:00:31:34\n",
        "08-10-3C-50-00-31-34",
        "0X08103C50003134",
        "0x8, 0x10, 0x3c, 0x50, 0x0, 0x31, 0x34",
        r"\x08\x10\x3c\x50\x00\x31\x34",
        "0810.3c50.0031.34",
        "    0000: 08 10 3c 50\n    0010: 00 31 34",
    ],
)
def test_hex_is_read_with_separators(text):
    assert convert(item("lte", None, uper=text))[1][0].startswith("dropped PCI 12")


@pytest.mark.parametrize("rat", ["lte", "nr"])
@pytest.mark.parametrize("is_rat_wrong", [False, True])
def test_a_usual_mistake_in_hex_is_named(rat, is_rat_wrong):
    message = {"lte": lte, "nr": nr}[rat](60, (2, 50), (3, 40))
    whole, header = item(rat, message, encoded=True)["uper"], {"lte": "05", "nr": "0005"}[rat]
    bare = encode(rat, message["message"]["c1"]["measurementReport"], "MeasurementReport")
    for text, reason in [
        (f"{header}{whole}1a2b3c4d", "strip PDCP's header .* and MAC-I"),
        (f"{header}{whole}00000000", "strip PDCP's header"),
        (f"{header}{whole}", "strip PDCP's header [^M]*$"),
        (f"{whole}1a2b3c4d", "strip PDCP's MAC-I"),
        (bare, "bare MeasurementReport"),
        *[(whole, "message: try")] * is_rat_wrong,
    ]:
        with pytest.raises(Invalid, match=reason) as refusal:
            convert(item(OTHER_RAT[rat] if is_rat_wrong else rat, None, uper=text))
        assert (f'"rat": "{rat}"' in refusal.value.detail) == is_rat_wrong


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


@pytest.mark.parametrize(
    ("stations", "taken", "rival"),
    [
        ({"b": at(500, 7, carrier=1), "c": at(900, 7, carrier=2)}, "b", "c"),
        ({"b": at(500, 7, carrier=1), "c": at(40_000, 7, carrier=2)}, "b", None),
        ({"c": at(900, 7, carrier=2)}, None, "c"),
        ({"a": at(0, 7, carrier=1), "c": at(0, 7, carrier=2)}, None, "c"),
        (
            {"a": at(0, 1, carrier=1, neighbours=["c"])}
            | {"b": at(500, 7, carrier=1), "c": at(900, 7, carrier=2)},
            "c",
            "b",
        ),
    ],
)
def test_a_pci_that_fits_on_another_carrier_asks_for_the_carrier(stations, taken, rival):
    inventory = Inventory({"a": at(0, 1, carrier=1)} | stations)
    signals, warnings = convert(item("lte", lte(60, (7, 50))), inventory=inventory)
    assert signals.keys() == {"a", taken or "a"}
    if rival:
        assert "neighbour_carrier" in warnings.pop().partition(":")[2]
        settled = item("lte", lte(60, (7, 50)), neighbour_carrier=stations[rival]["carrier"])
        assert convert(settled, inventory=inventory) == ({"a": -80, rival: -90}, [])
    assert not warnings


OTHER = {"message": {"c1": {"counterCheckResponse": {}}}}


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (item("nr", OTHER), "counterCheckResponse"),
        (item("nr", lte(60)), 'try "rat": "lte"'),
        (item("lte", nr(60)), 'try "rat": "nr"'),
        (item("nr", nr(60)["message"]), "bare MeasurementReport"),
        (item("nr", nr(60)["message"]["c1"]["measurementReport"]), "bare MeasurementReport"),
        (item("nr", [nr(60), nr(60)]), "list of 2 messages"),
        (item("nr", [{"DL-DCCH-Message": {}}]), "is a DL-DCCH-Message"),
        (item("nr", "text"), "expected an object"),
        (item("nr", nr(60), serv_cell_id=8), "servCellId 0 only"),
        (item("lte", transfer("lte", nr(60, pci=2))), "station of the PSCell"),
        (item("lte", transfer("lte", transfer("nr", nr(60)))), "secondary node's message"),
        (item("nr", None, uper="0:40"), "hex"),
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
            read_uper(Encoded(rat, first + rng.randbytes(rng.randrange(80))))
        except Invalid:
            refused += 1
    assert refused > 500
    assert both("nr", nr(76, (2, 66))) == both("lte", lte(60, (2, 50)))


def test_without_the_extra_hex_names_it():
    program = (
        "import sys; sys.modules['pycrate_asn1dir'] = None\n"
        "from cellweave.rrc.uper import require_decoder; require_decoder('')"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install pycrate" in result.stderr


def test_requests_take_turns_within_a_budget_and_a_dead_decoder_is_replaced():
    message = content_of(parse_item(item("lte", lte(60, (2, 50)), encoded=True)))

    async def run():
        decoder = Decoder()
        try:
            batch = asyncio.create_task(decoder.decode([message] * 10**6, budget_s=0.1))
            await asyncio.sleep(0)
            assert await decoder.decode([message]) == [read_uper(message)]
            assert not batch.done()
            first, *_, last = await batch
            assert first == read_uper(message) and isinstance(last, Busy)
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
