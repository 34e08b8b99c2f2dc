"""Neighbour slots, positions and JSON, and the public data sets as they stand."""

import json

import pytest

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import BadFile, FileOptions
from cellweave.radio.units import UNITS
from tests.support.data import DATA

SLOTS = """ue,cell,rsrp,nb_1,nb_10,rsrp_nb10,rsrp_nb1,x,y
u,6188,-70,b,c,-90,-80,1,2
v,b,-75,6188.0,b,-60,-85,3,4
w,c,-65,,NaN,,,,
"""
PAIRS = ("cell:rsrp", "NB_*:rsrp_nb*")
SITES = "id,x,y\na,0,0\nb,110,0\nfar,900,0\n"
OWN = [
    {"user": 7, "signals": {"a": -70, "b": -80.5}, "measured_at": "2024-01-01T00:00:01Z"},
    {"user": "v", "signals": {"b": -60}, "measured_at": 1704067200},
]
HEARD = {"7": {"a": -70, "b": -80.5}, "v": {"b": -60}}
TS = [
    {
        "UEID": 7,
        "ServingCellID": "a",
        "MeasTimestampRF": "2020-03-18 02:23:18.210",
        "ServingCellRF": [-70, -16, -5],
        "NeighborCellRF": [{"CID": "b", "CellRF": {"RSRP": -80.5}}, {"CID": "", "CellRF": {}}],
    },
    {
        "UEID": "v",
        "ServingCellID": "b",
        "MeasTimestampRF": {"tv_sec": 1584498198, "tv_nsec": 5},
        "ServingCellRF": {"rsrp": -60},
        "NeighborCellRF": None,
    },
]


def test_slots_pair_up_by_what_the_star_matched(read):
    recording = read(SLOTS, pair=PAIRS)
    assert recording.latest() == {
        "u": {"6188": -70, "b": -80, "c": -90},
        "v": {"b": -60, "6188": -85},
        "w": {"c": -65},
    }
    assert recording.user_positions() == {"u": (1, 2), "v": (3, 4)}


def test_a_later_row_of_slots_replaces_an_earlier_one(read):
    assert read(SLOTS + "u,c,-50\n", pair=PAIRS).latest()["u"] == {"c": -50}


def test_slots_left_unread_are_questioned(read):
    assert "'nb_1', 'nb_10' may name more" in read(SLOTS, pair=PAIRS[:1]).log.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(OWN),
        json.dumps({"reports": OWN}, indent=2),
        "\n".join(map(json.dumps, OWN)),
        json.dumps({"users": HEARD}),
        json.dumps(TS, indent=1),
        "\n".join(json.dumps(each, indent=1) for each in TS),
        '{"user": 7, "signals": {"a": -70, "b": -80.5, "a": -99}}{"user":"v","signals":{"b":-60}}',
    ],
)
def test_json_reads_the_same_in_every_shape(read, content):
    assert read(content).latest() == HEARD


def test_a_user_who_left_is_not_in_the_latest_reports(read):
    departure = {"user": "v", "leave": True, "measured_at": 1704067205}
    assert list(read(json.dumps([departure, *OWN])).latest()) == ["7"]


@pytest.mark.parametrize(
    "users", ["X (m),Y (m),demand\n10,0,5\n", '{"user": 1, "position": {"x": 10, "y": 0}}']
)
def test_positions_become_signals_by_path_loss(read, users):
    recording = read(users, "linear", SITES, {"path_loss_exponent": 2})
    assert recording.latest() == {"1": pytest.approx({"a": 1e-2, "b": 1e-4})}
    assert recording.stations == ["a", "b", "far"]
    assert (recording.station_positions["b"], recording.degrees) == ((110, 0), False)


def test_degrees_are_measured_along_the_ground(read):
    sites = json.dumps({"stations": [{"id": "a", "lat": 60, "lon": 10}]})
    recording = read("Longitude,Latitude\n10.002,60\n", "linear", sites, {"path_loss_exponent": 1})
    assert 1 / recording.latest()["1"]["a"] == pytest.approx(111.2, abs=0.1)


def test_measured_signals_are_kept_beside_positions(read):
    assert read("x,y,a\n10,0,-70\n", stations=SITES).latest() == {"1": {"a": -70}}


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        (SLOTS, {}, r"--pair cell:rsrp --pair 'nb_\*:rsrp_nb\*'"),
        (SLOTS, {"pair": ("nb*:rsrp_nb*",)}, "no signal column for 'nb_1'"),
        (SLOTS, {"pair": ("n_*:rsrp_nb*",)}, "matches none"),
        ("x,y\n1,2\n", {}, "--stations FILE"),
        ("site,x,y\na,1,2\n", {}, "--stations for a list of stations"),
        ("x,y\n1,\n", {"stations": SITES}, "line 2: the columns 'x', 'y'"),
        ("x,y\n5000,0\n", {"stations": SITES}, "--max-distance-m"),
        ("lat,lon\n1,2\n", {"stations": SITES}, "degrees, but --stations in metres"),
        ("lat,lon\n144,-37\n", {"stations": SITES}, "line 2.*swapped"),
        ('[{"user": "u", "signal": {}}]', {}, "/0/signals: signals is missing"),
        ('[\n{"user": "u"},\n{"user" 1}]', {}, "line 3, column 9"),
        ('{"user": "\\ud800", "signals": {"a": -70}}', {}, "not valid Unicode"),
        ("[" * 100_000, {}, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubtful_file_names_what_settles_it(read, content, options, complaint):
    with pytest.raises(BadFile, match=complaint):
        read(content, **options)


@pytest.mark.parametrize(
    ("name", "unit", "options", "stations", "users"),
    [
        ("uji-validation.csv", "dbm", {"not_heard": ("100",)}, 520, 1111),
        ("powder-single-tx.csv", "db", {"not_heard": ("-101",)}, 40, 5006),
        ("melbourne-users.csv", "db", {"stations": DATA / "melbourne-sites.csv"}, 125, 816),
    ],
)
def test_public_data_is_read_as_it_stands(name, unit, options, stations, users):
    if not (DATA / name).exists():
        pytest.skip(f"the public data file {name} is not beside the checkout")
    recording = read_file(DATA / name, UNITS[unit], FileOptions(**options))
    assert (len(recording.stations), len(recording.latest())) == (stations, users)
