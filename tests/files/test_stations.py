"""`--stations` files: constraints, PCIs and neighbours."""

import json

import pytest

from cellweave.files.readers.recording import BadFile

SIGNALS = "user,a,b c,d\nu,-70,-80,-90\n"
FIELDS = {
    "a": {"group": "1", "bundle": "s", "carrier": "1617", "pci": 0, "neighbours": ["b c", "d"]},
    "b c": {"bundle": "s", "neighbours": ["a", "d"]},
    "d": {},
}
TABLE = (
    "Station,Group,bundle,carrier,PCI,neighbors\n"
    "a,1,s,1617.0,0.0,b c|d\nb c,,s,N/A,1008,a d\nd,,,,,\n"
)


@pytest.mark.parametrize(
    "stations", [TABLE, json.dumps([{"id": name, **own} for name, own in FIELDS.items()])]
)
def test_fields_need_no_positions(read, stations):
    recording = read(SIGNALS, stations=stations)
    assert recording.station_fields() == FIELDS
    assert "no positions" in recording.log.detected[0] and "carrier" in recording.log.detected[0]


def test_a_loosely_named_column_is_pointed_out_and_taken_only_if_asked(read):
    stations = "id,x,y,site,EARFCN,group\na,0,0,s,6300,g\n"
    unasked = read(SIGNALS, stations=stations)
    assert unasked.listed_stations == {"a": {"x": 0, "y": 0, "group": "g"}}
    assert any("--station-field carrier=EARFCN" in warning for warning in unasked.log.warnings)
    asked = read(
        SIGNALS, stations=stations, station_field=("carrier=earfcn", "bundle=site", "group=none")
    )
    assert asked.listed_stations == {"a": {"x": 0, "y": 0, "carrier": "6300", "bundle": "s"}}
    assert "bundle in 'site', carrier in 'EARFCN'" in asked.log.detected[0]


def test_known_stations_only_drops_what_the_list_lacks(read):
    recording = read(SIGNALS, stations="id\na\nd\n", settings={"known_stations_only": True})
    assert (recording.latest(), recording.stations) == ({"u": {"a": -70, "d": -90}}, ["a", "d"])
    assert "does not list: 1 ('b c')" in recording.log.left_out[0]


def test_a_serving_station_decides_the_carrier_where_the_user_hears_it(read):
    reports = [
        {"user": "named", "signals": {"a": -70, "b": -80}, "serving_station": "b"},
        {"user": "unheard", "signals": {"a": -70}, "serving_station": "b"},
    ]
    recording = read(json.dumps(reports), stations="id,carrier\na,1\nb,2\n")
    assert recording.latest() == {"named": {"b": -80}, "unheard": {"a": -70}}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SIGNALS, {"stations": "id,group\na,1\na,2\n"}, "line 3: .*'a' has a second group"),
        (SIGNALS, {"stations": "id,enabled\na,soon\n"}, "line 2: enabled has to be true or false"),
        (SIGNALS, {"stations": "id,site\na,1\n"}, "found no position"),
        (SIGNALS, {"stations": TABLE, "station_field": ("pool=a",)}, "not FIELD=COLUMN"),
        (SIGNALS, {"stations": TABLE, "station_field": ("group=du",)}, "no column is named 'du'"),
        (SIGNALS, {"settings": {"known_stations_only": True}}, "needs --stations"),
        ("x,y\n1,2\n", {"stations": TABLE}, "--stations has no positions"),
    ],
)
def test_faults_name_their_cause(read, content, options, message):
    with pytest.raises(BadFile, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    "stations",
    [
        "id,enabled,group\na,FALSE,du 1\nb c,,du\u00a01\nd,1.0,du  1\u200b\n",
        '[{"id": "a", "enabled": false}, {"id": "b c", "group": "du\u00a01"},'
        ' {"id": "d", "enabled": true, "group": " du 1"}]',
    ],
)
def test_a_disabled_station_is_not_heard_and_names_are_cleaned(read, stations):
    recording = read(SIGNALS + "v,-60,,\n", stations=stations)
    assert recording.latest() == {"u": {"b c": -80, "d": -90}, "v": {}}
    assert recording.station_fields() == {
        "b c": {"group": "du 1"},
        "d": {"group": "du 1", "enabled": True},
    }
