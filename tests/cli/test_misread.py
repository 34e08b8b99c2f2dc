"""Layouts of public files that are easy to misread, with invented values."""

import json
import re

import pytest

from tests.cli.test_advice import followed, solve

LOSSES = "user,bs,pathloss_db\nann,east,91\nann,west,117\nbob,east,124\nbob,west,86\n"
UNSIGNED = LOSSES.replace("pathloss_db", "rsrp")
NO_CELL_ID = "time;CI;PCI;RSRP;RSSI\n" + "".join(
    f"{time};{{0}};{pci};-{90 + pci};-7{pci}\n" for time, pci in ((5, 1), (5, 2), (6, 1), (6, 3))
)
NEIGHBOURS = (
    "deviceTime,latitude,longitude,eci,pci,rsrp,servingCell\n"
    "2025-05-05T08:00:00Z,48.1,11.5,7701,41,-79,true\n"
    "2025-05-05T08:00:00Z,48.1,11.5,{0},42,-97,false\n"
    "2025-05-05T08:00:09Z,48.102,11.5,7702,42,-81,true\n"
    "2025-05-05T08:00:09Z,48.102,11.5,{0},41,-99,false\n"
)
STAMPED = "timestamp,{0},ue_id,gnb_id,rsrp\n" + "".join(
    f"2025-05-05 08:00:0{step}.000{user}{cell},{step},{user},{cell},-{70 + step + 3 * cell}\n"
    for step in range(3)
    for user in (1, 2)
    for cell in (1, 2)
)
BY_CELL = "{0}_x,{0}_y,cell_az_deg_1,cell_rxpwr_dbm_1,cell_id,rsrp_dbm\n" + "".join(
    f"11.5{place},48.1,140,-8{place},{cell},-{80 + place * cell}\n"
    for cell in (1, 2)
    for place in (1, 2)
)
TWICE = (
    "Time,PCell RSRP,N1_Cell_ID,N1_RSRP,PCell PCI,PCell RSRP\n"
    "08:00:00,-80,52,-99,51,-100\n08:00:01,-83,51,-94,52,-95\n"
)


@pytest.fixture
def run(tmp_path):
    def run(content, options, stations=None):
        (tmp_path / "log").write_text(content)
        (tmp_path / "cells").write_text(stations or "")
        listed = ["--stations", tmp_path / "cells"] * bool(stations)
        return solve(tmp_path / "log", *options.split(), *listed)

    return run


def counts(done):
    """Stations, users, reports and signals."""
    return tuple(map(int, re.findall(r"\d+", re.search("Found: .* in", done.stderr)[0])))


def serving(done):
    plan = json.loads(done.stdout)
    stations = {each["id"]: each["stations"][0] for each in plan["clusters"]}
    return {user: stations[cluster] for user, cluster in plan["assignments"].items()}


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (LOSSES, "--unit db --pair bs:pathloss_db", "look like losses"),
        (LOSSES, "--unit dbm", "no signal column"),
        (UNSIGNED, "--unit dbm", "minus sign is missing"),
        (UNSIGNED, "--unit db", "minus sign is missing"),
        ("user,east,west\nann,91,117\nbob,124,86\n", "--unit db", "losses, or levels"),
        (
            re.sub(r",(\d+)", r",\1e8", LOSSES),
            "--unit linear --pair bs:pathloss_db",
            "look like losses",
        ),
        (re.sub(r",(\d)", r",-\1", UNSIGNED), "--unit db --negate", "before --negate"),
    ],
)
def test_signals_that_are_upside_down_are_turned_over(run, content, options, said):
    done = run(content, options)
    assert said in done.stderr
    [advised] = followed(done)
    assert serving(advised) == {"ann": "east", "bob": "west"}
    assert "--negate" not in advised.stderr


@pytest.mark.parametrize(
    ("values", "unit", "right"),
    [
        ((31, 55), "dbm", "lte_rsrp_index"),
        ((31, 55), "db", "lte_rsrp_index"),
        ((2e-12, 7e-11), "dbm", "linear"),
    ],
)
def test_positive_rsrp_in_another_unit_is_not_negated(run, values, unit, right):
    [advised] = followed(run("ue,cell,rsrp\nu,a,{}\nu,b,{}\n".format(*values), f"--unit {unit}"))
    assert serving(advised) == {"u": "b"} and f"signals in {right}" in advised.stderr


def test_markers_are_given_as_the_file_writes_them(run):
    done = run(UNSIGNED + "bob,north,140\n", "--unit dbm --negate --not-heard 140")
    assert counts(done) == (3, 2, 2, 4)


@pytest.mark.parametrize(
    ("content", "options", "advice", "expected"),
    [
        (NO_CELL_ID.format("not available"), "", "--pair PCI:RSRP --each-report", (3, 2, 2, 4)),
        (NO_CELL_ID.format("none yet"), "", "--pair PCI:RSRP --each-report", (3, 2, 2, 4)),
        (NEIGHBOURS.format(""), "", "--pair pci:rsrp --each-report", (2, 2, 2, 4)),
        (NEIGHBOURS.format(""), "--pair eci:rsrp --each-report", "--pair pci:rsrp", (2, 2, 2, 4)),
        (NEIGHBOURS.format(-1), "--pair eci:rsrp --each-report", "--pair pci:rsrp", (2, 2, 2, 4)),
        (STAMPED.format("simulation_time"), "", "--time-column simulation_time", (2, 2, 6, 12)),
        (STAMPED.format("load"), "", "--scan-s 0.5", (2, 2, 6, 12)),
        (BY_CELL.format("loc"), "", "--each-report", (2, 2, 2, 4)),
        (BY_CELL.format("van"), "--each-report", "--user-column van_x+van_y", (2, 2, 2, 4)),
        (TWICE, "", "--pair 'PCell PCI:PCell RSRP' --each-report", (2, 2, 2, 4)),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_reading_with_the_most_evidence_is_advised(run, content, options, advice, expected):
    done = run(content, f"--unit dbm {options}")
    assert f" {advice}\n" in done.stderr
    assert "no interference" not in done.stderr and "nobody hears" not in done.stdout
    assert [counts(each) for each in followed(done)] == [expected]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "time\tpci\trsrp\n5\t7,8\t61,49\n6\t7\t58\n7\t9,0\t66,50\n",
            "--unit nr_rsrp_index --pair pci:rsrp --each-report",
            (4, 3, 3, 5),
        ),
        ('ue,cell,rsrp\nu,"[7, 8]","[-70, -80.5]"\nv,[8],[-75]\n', "--unit dbm", (2, 2, 2, 3)),
        ("ue;cell;level\nu;Hill, north;12,5\nu;7,0;3,5\n", "--unit db", (2, 1, 1, 2)),
        ('[{"ue": 1, "cell": [7, 8], "rsrp": [-70, -80]}]', "--unit dbm", (2, 1, 1, 2)),
        (BY_CELL.format("loc"), "--unit dbm --each-report --pair cell_id:rsrp_dbm", (2, 2, 2, 4)),
    ],
)
def test_these_need_no_advice(run, content, options, expected):
    done = run(content, options)
    assert counts(done) == expected and "Warning" not in done.stderr


def test_lists_of_unequal_length_are_refused(run):
    done = run("ue\tcell\trsrp\nu\t7,8\t-70,-80,-90\n", "--unit dbm")
    assert "line 2: '7,8' lists 2 stations, but '-70,-80,-90' 3 signals" in done.stderr


@pytest.mark.parametrize("time", ["Time(sec)", "time [ms]"])
def test_a_time_may_have_its_unit_in_its_name(run, time):
    rows = "0 a u -60\n0 b u -95\n4 a u -99\n4 b u -84\n".replace(" ", "\t")
    done = run(
        f"{time}\tCellId\tIMSI\tpathLoss(dB)\n{rows}", "--unit db --pair CellId:pathLoss(dB)"
    )
    assert (counts(done), serving(done)) == ((2, 1, 2, 4), {"u": "b"})
    assert "--negate" not in done.stderr


def test_a_repeated_column_can_be_chosen(run):
    table = TWICE.replace("PCell ", "P_")
    options = "--unit dbm --each-report --pair N1_Cell_ID:N1_RSRP --pair P_PCI:P_RSRP"
    first = run(table, options)
    assert "options can choose it as 'P_RSRP.1'" in first.stderr
    assert serving(first) == {"1": "51", "2": "52"}
    assert serving(run(table, options + ".1")) == {"1": "52", "2": "51"}


@pytest.mark.parametrize("names", ["ecgi,site_id,cell_id", "id,kind,label"])
def test_the_advised_station_ids_are_those_that_are_heard(run, names):
    stations = f"{names},lat,lon\n801,s1,east,48.1,11.5\n802,s2,west,48.1,11.49\n"
    [advised] = followed(run("ue,cell,rsrp\nu,east,-70\nu,west,-80\n", "--unit dbm", stations))
    assert advised.args[-2:] == ["--station-id-column", names.split(",")[-1]]
    assert counts(advised)[0] == 2


@pytest.mark.parametrize("step_s", [1, 0.1])
def test_a_handover_is_no_scan(run, step_s):
    rows = "".join(f"{at * step_s:g}\t{1 + at // 6}\t7\t-{80 + at}\n" for at in range(12))
    done = run("% time\tcellId\tIMSI\trsrp\n" + rows, "--unit dbm")
    assert "no interference" in done.stderr and not followed(done)
    assert "in no user's latest report" in done.stdout


def test_a_long_file_sorted_by_cell_is_searched_past_its_first_lines(run):
    rows = (f"{at},0,{cell},-{70 + cell + at % 9}\n" for cell in (1, 2) for at in range(5100))
    done = run("van_x,van_y,cell,rsrp\n" + "".join(rows), "--unit dbm")
    assert "for 2 stations, 5,100 users" in done.stderr and "van_x+van_y" in done.stderr


@pytest.mark.parametrize("unit", ["linear", "lte_rsrp_index"])
def test_unsigned_rsrp_is_questioned_in_other_units(run, unit):
    done = run(UNSIGNED, f"--unit {unit}")
    assert "no interference" not in done.stderr
    advised = followed(done)[0]
    assert (counts(advised), serving(advised)) == ((2, 2, 2, 4), {"ann": "east", "bob": "west"})


def test_unsigned_rssi_is_questioned_near_an_access_point(run):
    [advised] = followed(run("ue,ap,rssi\nu,a,36\nu,b,48\n", "--unit db"))
    assert serving(advised) == {"u": "a"}


SLOW_SCANS = "time,ue,cell,rsrp\n" + "".join(
    f"{60 * scan + cell},u,{cell},-{70 + scan + cell}\n" for scan in (0, 1) for cell in (1, 2, 3)
)
BOTH_IDS = "time,ue,nci,pci,rsrp\n1,u,901,7,-85\n1,u,{},8,-93\n6,v,902,8,-83\n6,v,{},7,-90\n"


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Zeit,ue,cell,rsrp\n0,u,1,-70\n0,u,2,-99\n9,u,1,-98\n9,u,2,-80\n", "--time-column Zeit"),
        (SLOW_SCANS, "--scan-s 5"),
        (
            "east_m,north_m,cell,rsrp\n1,1,1,-90\n99,1,1,-95\n1,1,2,-99\n99,1,2,-88\n",
            "--user-column east_m+north_m",
        ),
        (BOTH_IDS.format(0, 0), "--pair pci:rsrp"),
        (BOTH_IDS.format(901, 902), "--pair pci:rsrp"),
    ],
    ids=["unknown clock", "slow scans", "east and north", "neighbours are 0", "serving id repeats"],
)
def test_columns_are_also_told_by_their_values(run, content, advice):
    done = run(content, "--unit dbm")
    assert done.stderr.count("try:") == 1 and f" {advice}\n" in done.stderr
    [advised] = followed(done)
    assert counts(advised)[2:] == (2, content.count("\n") - 1)


def test_rows_that_hold_one_neighbour_each_are_joined(run):
    rows = "5,u,1,-70,2,-80\n5,u,1,-70,3,-85\n5,v,2,-72,1,-90\n5,v,2,-72,3,-95\n"
    [advised] = followed(run("time,ue,cell,rsrp,NCell,NRSRP\n" + rows, "--unit dbm"))
    assert counts(advised) == (3, 2, 2, 6) and "Warning" not in advised.stderr


@pytest.mark.parametrize("name", ["RxLev", "signal (%)", "level_asu"])
def test_scales_that_rise_with_the_signal_are_not_negated(run, name):
    done = run(f"ue,cell,{name}\nu,a,62\nu,b,61\nu,c,40\n", "--unit dbm")
    assert [serving(each) for each in followed(done)] == [{"u": "a"}]


def test_markers_out_of_range_call_for_no_other_unit(run):
    table = "ue,cell,rsrp\nu,a,{}\nu,b,{}\nv,a,127\nv,b,255\n"
    assert not followed(run(table.format(50, 60), "--unit nr_rsrp_index"))
    assert not followed(run(table.format(-70, -80), "--unit dbm"))


def test_a_time_format_that_fails_further_on_is_not_advised(run):
    done = run("time,ue,cell,rsrp\n03/20/2026 10:00,u,1,-70\n2026_03_21,u,2,-80\n", "--unit dbm")
    assert "%" not in done.stderr and "see --time-format" in done.stderr


def test_only_a_word_among_signals_is_advised_as_a_marker(run):
    [advised] = followed(run("ue,a,b\nu,-70,-90\nv,weak,-80\n", "--unit dbm"))
    assert advised.args[-2:] == ["--not-heard", "weak"]
    assert not followed(run("ue,tx,L\nu,a,-70\nu,b,-80\n", "--unit dbm"))


def test_stations_that_another_reading_hears_are_not_called_unheard(run):
    readings = "ue,cell,rsrp\nu,1,-70\nu,2,-80\n"
    done = run(readings, "--unit dbm", "id,code,x,y\nA,1,0,0\nB,2,90,0\n")
    assert "--station-id-column code\n" in done.stderr
    assert "have no signal in this reading are idle: 2 of 4" in done.stdout
    assert "nobody hears" in run(readings, "--unit dbm", "id,x,y\n1,0,0\n2,9,0\n3,0,9\n").stdout


def test_one_cell_a_carrier_is_searched_for_neighbours(run):
    table = "time,ue,cell,rsrp,freq,n1,n1_rsrp\n1,u,1,-70,100,3,-90\n1,u,2,-75,200,4,-95\n"
    done = run(table, "--unit dbm --pair cell:rsrp --carrier-column freq")
    assert "no interference" not in done.stderr and "no report has two cells on one" in done.stderr
