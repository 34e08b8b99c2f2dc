"""Tables that could be misread are read rightly, warned of, or refused with options that work."""

import shlex
from pathlib import Path

import pytest

from cellweave.files.readers.recording import BadFile

GNET = {"time_format": "%Y.%m.%d_%H.%M.%S", "user_column": "none"}
ADVICE = "try with: "
NO_INTERFERENCE = "no user hears two cells"


def case(number):
    (path,) = (Path(__file__).parent / "cases").glob(f"{number:02}-*")
    return path.read_text()


def said(recording):
    return "\n".join(recording.log.warnings)


def counts(recording):
    """Stations, users and signals."""
    users = recording.latest()
    return len(recording.stations), len(users), sum(map(len, users.values()))


def as_advised(read, content, unit="dbm", **options):
    """Reads content that is refused again, with the options that the refusal gives."""
    with pytest.raises(BadFile) as refusal:
        read(content, unit, **options)
    words = iter(shlex.split(refusal.value.detail.split(ADVICE)[1]))
    for flag in words:
        name, value = flag[2:].replace("-", "_"), flag == "--each-report" or next(words)
        repeats = name in ("pair", "station_columns", "ignore_station")
        options[name] = (*options.get(name, ()), value) if repeats else value
    return read(content, unit, **options)


def test_slots_are_not_taken_for_stations(read):
    recording = as_advised(read, case(1), "db")
    assert recording.stations == ["2", "3", "4"]
    assert counts(recording) == (3, 4, 12)
    assert recording.latest()["00001"] == {"2": 21.5, "3": -4.5, "4": -12.5}
    assert not said(recording)


@pytest.mark.parametrize(
    "table", [case(2), ",0,1\nBS 1,1,2\nBS 2,3,4\n", "user_1,user_2\n1,2\n", "ap,a,b\nn,1,2\n"]
)
def test_a_matrix_with_stations_in_rows_is_not_read_transposed(read, table):
    with pytest.raises(BadFile, match="--stations-in rows"):
        read(table, "linear")


@pytest.mark.parametrize(
    "table", [",0,1\n0,0.5,0.1\n1,0.2,0.7\n", "name,a,b,c\nn,1,2,3\ns,3,2,2\n"]
)
def test_a_matrix_whose_labels_say_nothing_is_questioned(read, table):
    assert "--stations-in" in said(read(table, "linear"))
    assert not said(read(table, "linear", stations_in="columns"))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("ue,servingCellId,rsrp_1,rsrp_2\nu,1,-70,-80\n", (2, 1, 2)),
        ("BS,u1,u2,u3\nA,-70,-80,-90\nB,-60,,-75\n", (2, 3, 5)),
        ("ue,Date,Time,cell,rsrp\nu,2024-01-01,10:00:00,a,-70\n", (1, 1, 1)),
        ("PCI,SS-RSRP,N1_PCI,N1_RSRP,N2_PCI,N2_RSRP\n5,-70,6,-80,7,-90\n", (3, 1, 3)),
    ],
)
def test_the_options_in_a_refusal_read_the_file(read, table, expected):
    assert counts(as_advised(read, table)) == expected


def test_a_log_of_other_quantities_gets_no_command_that_would_misread_it(read):
    with pytest.raises(BadFile, match="'rnti', 'cqi'") as refusal:
        read("t,rnti,cqi,ul_snr\n1,70,15,12.5\n2,71,14,11.5\n", "db")
    assert ADVICE not in refusal.value.detail


def test_a_row_of_totals_is_no_station(read):
    assert read("user,cell,rsrp\nu,7,-90\nu,8,-95\nTotal,15,-185\n").stations == ["7", "8"]


def test_unnamed_coordinates_are_not_stations(read):
    assert counts(as_advised(read, case(24), not_heard=("-200",))) == (3, 4, 5)


@pytest.mark.parametrize(
    ("unit", "names", "cells"),
    [
        ("dbm", "numActiveUes", ["4", "4", "4", "4"]),
        ("dbm", "rsrq_a", ["-11", "-12", "-13", "-15"]),
        ("dbm", "p,q", [f"-33.8{n},-70.6{n}" for n in range(4)]),
        ("dbm", "p,q", ["41.8891,-87.6321"] * 4),
        ("dbm", "k", ["1850", "6300", "1850", "1850"]),
        ("db", "k", ["12.5", "40.1", "7.3", "9.9"]),
        ("db", "k", ["1", "2", "3", "4"]),
        ("linear", "k", ["120.5", "33.1", "8.2", "410.0"]),
    ],
)
def test_other_quantities_are_not_stations(read, unit, names, cells):
    signals = ["-70,-91", "-85,-60", "-99,-72", "-64,-88"]
    if unit == "linear":
        signals = [row.replace("-", "1e-0").replace("0,", ",") for row in signals]
    rows = [f"{heard},{other}\n" for heard, other in zip(signals, cells, strict=True)]
    table = f"rsrp_a,rsrp_b,{names}\n" + "".join(rows)
    assert as_advised(read, table, unit).stations == ["rsrp_a", "rsrp_b"]


@pytest.mark.parametrize("names", ["pci_7,pci_8", "cell_1,cell_2", "Site A,Power House", "1,2"])
def test_plain_wide_tables_need_no_option(read, names):
    recording = read(f"{names}\n-70,-91\n-85,-60\n-99,-72\n")
    assert (counts(recording), said(recording)) == ((2, 3, 6), "")


def test_the_unavailable_id_is_left_out_and_counted(read):
    recording = read(case(3))
    assert recording.stations == ["5001", "5002", "9001", "9002"]
    assert any("means unavailable: 5 " in phrase for phrase in recording.log.left_out)
    assert "2147483647" in read(case(3), stations="id,x,y\n2147483647,0,0\n").latest()["a"]


def test_it_is_left_out_of_joined_ids_and_json_too(read):
    table = "user,node,cell,rsrp\nu,2147483647,1,-70\nu,5,1,-80\nu,,2,-60\n"
    assert read(table, pair=("node+cell:rsrp",)).latest() == {"u": {"5+1": -80}}
    assert read('{"user": "u", "signals": {"2147483647": -70, "0": -80}}').stations == ["0"]


def test_a_station_heard_far_apart_is_questioned_and_can_be_ignored(read):
    assert "'0' is heard at positions 15 km apart" in said(read(case(4), user_column="none"))
    recording = read(case(4), user_column="none", ignore_station=("0",))
    assert recording.stations == ["70001", "70002", "70003"]
    assert "apart" not in said(recording)
    assert "no station has the id '9'" in said(read("a,b\n-70,-80\n", ignore_station=("9",)))


@pytest.mark.parametrize(
    ("number", "wrong", "right", "stations"),
    [(5, "CellID:Level", "Node+CellID:Level", 6), (6, "CellID:RSRP", "RAWCELLID:RSRP", 4)],
)
def test_a_sector_number_is_questioned_and_the_full_id_is_not(read, number, wrong, right, stations):
    warnings = said(read(case(number), pair=(wrong,), **GNET))
    assert f"--pair {right}" in warnings
    assert "--ignore-station" not in warnings
    recording = read(case(number), pair=(right,), **GNET)
    assert len(recording.stations) == stations
    assert [each.startswith(NO_INTERFERENCE) for each in recording.log.warnings] == [True]


def test_a_column_with_a_plus_in_its_name_wins(read):
    table = "a,b,a+b,cell,rsrp\n1,2,both,c,-70\n"
    assert list(read(table, user_column="a+b").latest()) == ["both"]
    assert list(read(table, user_column="b+a").latest()) == ["2+1"]
    assert list(read("a,b,c\n1,2,-70\n", user_column="a+b").latest()) == ["1+2"]


def test_carriers_are_questioned_and_kept_apart(read):
    assert "--carrier-column earfcn" in said(read(case(8), pair=("pci:rsrp",)))
    assert not said(read(case(8), pair=("pci:rsrp",), carrier_column="none"))
    for pair in ("pci:rsrp", "pci+earfcn:rsrp"):
        recording = read(case(8), pair=(pair,), carrier_column="earfcn")
        assert recording.station_fields() == {
            name: {"carrier": name[2:]} for name in ("7+1850", "7+6300", "8+1850", "9+6300")
        }
        assert not said(recording)


def test_each_slot_may_have_its_own_carrier(read):
    table = "ue,pci,arfcn,rsrp,n1_pci,n1_arfcn,n1_rsrp,n2_pci,n2_rsrp\nu,1,10,-70,1,20,-80,2,-90\n"
    recording = read(table, pair=("*pci:*rsrp",), carrier_column="*arfcn")
    assert recording.latest() == {"u": {"1+10": -70, "1+20": -80, "2+10": -90}}


def test_a_wide_table_may_have_a_carrier_a_row(read):
    recording = read("a,b,band\n-70,-80,n78\n-60,,n1\n", carrier_column="band")
    assert recording.stations == ["a+n1", "a+n78", "b+n78"]


def test_a_value_that_fills_a_long_table_is_questioned(read):
    options = {"pair": ("CellID:Level",), **GNET}
    assert "-24 fills 67%" in said(read(case(9), **options))
    assert "fills" not in said(read(case(9), not_heard=("none",), **options))
    assert counts(read(case(9), not_heard=("-24",), **options))[2] == 3


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (case(22), 0),
        (case(23), -1),
        ("a,b\n-1,-70\n-80,-75\n", -1),
        ('{"user": "u", "signals": {"a": -1, "b": -70}}', -1),
    ],
)
def test_zero_and_minus_one_dbm_are_questioned(read, content, value):
    assert f"--not-heard {value}" in said(read(content))
    for how in ({"not_heard": (str(value),)}, {"settings": {"not_heard": [value]}}):
        assert all(value not in each.values() for each in read(content, **how).latest().values())


def test_serving_cells_alone_hold_no_interference(read):
    (warning,) = read(case(10)).log.warnings
    assert warning.startswith(NO_INTERFERENCE)
    assert "--" not in warning


def test_a_scan_logged_cell_by_cell_gets_advice_that_joins_it(read):
    table = "time,ue,cell,rsrp\n1.0,u,a,-70\n1.1,u,b,-80\n"
    assert "--time-column none" in said(read(table))
    assert read(table, time_column="none").latest() == {"u": {"a": -70, "b": -80}}


@pytest.mark.parametrize("more", [{}, {"user_column": "none"}, {"time_column": "none"}])
def test_a_drive_test_is_many_users(read, more):
    options = {"pair": ("cell_id:rsrp",), **more}
    assert "--each-report" in said(read(case(11), **options))
    recording = read(case(11), each_report=True, **options)
    assert list(map(len, recording.latest().values())) == [2, 2, 2]
    assert not said(recording)


@pytest.mark.parametrize("odd", ["bs\u00a01", "bs \u200b1", "b\u00ads 1", "bs  1", "\u200ebs 1"])
def test_ids_that_look_the_same_are_one(read, odd):
    recording = read(f"user,cell,rsrp\nbs 1,bs 1,-70\n{odd},{odd},-60\n{odd},c,-80\n")
    assert recording.latest() == {"bs 1": {"bs 1": -60, "c": -80}}
    assert "invisible" in said(recording)
    assert read(f"user,cell,rsrp\nu,{odd},-70\n").stations == [odd]
    assert read(f"user,cell,rsrp\nu,{odd},-70\n", stations="id,x,y\nbs 1,0,0\n").stations == [
        "bs 1"
    ]


def test_times_of_day_run_past_midnight(read):
    recording = read("time,user,a\n23:59:59.5,u,-70\n00:00:01,u,-80\n")
    assert [report.time_s for report in recording.reports] == [86_399.5, 86_401]


def test_a_table_of_positions_may_have_times_of_day_too(read):
    table = "time,user,x,y\n23:59:59.5,u,5,0\n00:00:01,u,9,0\n"
    recording = read(table, stations="id,x,y\na,0,0\n")
    assert [report.time_s for report in recording.reports] == [86_399.5, 86_401]


@pytest.mark.parametrize(
    ("time", "advice"),
    [
        ("2024.03.01_10h00", "--time-format %Y.%m.%d_%Hh%M"),
        ("01/02/2024 10:00", "both '%d/%m/%Y %H:%M' and '%m/%d/%Y %H:%M'"),
        ("12/31/2024 1:00:00 PM", "--time-format '%m/%d/%Y %I:%M:%S %p'"),
    ],
)
def test_the_time_format_that_is_advised_fits_the_file(read, time, advice):
    with pytest.raises(BadFile) as refusal:
        read(f"time,user,cell,rsrp\n{time},u,a,-70\n")
    assert advice in refusal.value.detail
