"""Files as people save them give the right reports, or an error that names the cause."""

import csv
import gzip
import io
import json

import openpyxl
import pytest

from cellweave.files.readers.recording import BadFile

LONG = "user,station,signal\nzoé,a,-70.5\nzoé,b,-80\n007,b,-60\n"
WIDE = "user,a,b\nzoé,-70.5,-80\n007,,-60\n"
USERS = {"zoé": {"a": -70.5, "b": -80}, "007": {"b": -60}}


def message(user, time, **cells):
    (serving, rsrp), *neighbours = cells.items()
    entry = {
        "ue-id": user,
        "nrCellIdentity": serving,
        "servingCellRfReport": {"rsrp": rsrp, "rsrq": -10},
        "neighbourCellList": [
            {"nbCellIdentity": cell, "nbCellRfReport": {"rsrp": value}}
            for cell, value in neighbours
        ],
    }
    return (
        json.dumps({"ueMeasReport": {"measTimeStampRf": time, "ueMeasReportList": [entry]}}) + "\n"
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if cell.startswith("-") else cell or None for cell in row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


SAVED_AS = {
    "xlsx": lambda text: workbook(notes="Made on Monday", scans="Drive test\n\n" + text),
    "plain": str,
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared delimiter": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: "Drive test,,\n\n" + text,
    "units row": lambda text: text.replace("\n", "\n,,(dBm)\n", 1),
    "comment": lambda text: "# Drive test, north\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: text.replace("\n", ",,,,\n"),
    "header case": lambda text: text.replace("user", "UE ID").replace("signal", "RSRP (dBm)"),
    "typeset minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(read, table, way):
    recording = read(SAVED_AS[way](table))
    assert recording.latest() == USERS
    assert recording.stations == ["a", "b"]


def test_a_guessed_code_page_is_admitted_and_can_be_named(read):
    content = "user,a\nюг,-70\n".encode("cp1251")
    assert "--encoding" in read(content).log.warnings[0]
    assert list(read(content, encoding="cp1251").latest()) == ["юг"]


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1251", ["Северный вокзал", "Центральная площадь", "Южная улица"]),
        ("cp932", ["東京駅の北口", "新宿のビル", "しながわ公園"]),
    ],
)
def test_other_scripts_are_recognised_with_a_warning(read, codec, names):
    recording = read(("user,a\n" + "".join(f"{name},-70\n" for name in names)).encode(codec))
    assert list(recording.latest()) == names
    assert codec in recording.log.warnings[0]


def test_one_of_several_sheets_has_to_be_chosen(read):
    content = workbook(north=LONG, south="user,q\nu,-50\n")
    with pytest.raises(BadFile, match=r"'north', 'south'.*--sheet"):
        read(content)
    assert read(content, sheet="South").latest() == {"u": {"q": -50}}


@pytest.mark.parametrize("way", ["plain", "gzip", "xlsx"])
def test_input_past_the_limit_is_refused_however_it_is_packed(read, way):
    content = SAVED_AS[way]("user,a\n" + "".join(f"{n}{'u' * 30_000},-70\n" for n in range(40)))
    with pytest.raises(BadFile, match=r"larger than 1 MiB.*--max-mib"):
        read(content, max_mib=1)


def test_a_station_in_two_columns_counts_at_its_strongest(read):
    assert read("6188,6188.0\n-80,-70\n").latest() == {"1": {"6188": -70}}


@pytest.mark.parametrize(
    ("unit", "kept"), [("lte_rsrp_index", {"a": -17, "b": 97}), ("nr_rsrp_index", {"b": 97})]
)
def test_indices_outside_their_range_are_no_measurements(read, unit, kept):
    heard = read("a,b,c,d,e\n-17,97,0,127,255\n", unit).latest()["1"]
    assert heard == {"c": 0} | kept


def test_a_station_named_twice_counts_once_at_its_strongest_in_range(read):
    recording = read("user,cell,rsrp\nu,6188,-80\nu,6188.0,-70\nu,6188,255\nu,6188,-90\n")
    assert recording.latest() == {"u": {"6188": -70}}
    assert "repeats of a station within a report: 3" in recording.log.left_out[0]


def test_rows_of_one_user_and_time_are_one_report_and_the_latest_wins(read):
    recording = read(
        "time,user,station,signal\n"
        "2024-01-01T10:00:05Z,u,a,-70\n"
        "2024-01-01T11:00:00+01:00,u,c,-50\n"
        "1704103205000,u,b,-75\n"
    )
    assert [report.signals for report in recording.reports] == [{"c": -50}, {"a": -70, "b": -75}]


def test_a_time_format_settles_day_and_month(read):
    table = "user,time,a\nu,01/02/2024,-70\nu,02/01/2024,-80\n"
    assert read(table, time_format="%d/%m/%Y").latest() == {"u": {"a": -70}}
    assert read(table, time_format="%m/%d/%Y").latest() == {"u": {"a": -80}}


def test_dates_that_cannot_be_mistaken_need_no_format(read):
    table = "user,time,a\nu,01.02.2024 10:00,-70\nu,2 Jan 2024,-80\n"
    assert read(table).latest() == {"u": {"a": -70}}


def test_an_id_with_and_without_grouped_digits_is_questioned(read):
    assert "two stations" in read("user;cell;rsrp\nu;6.188;-70\nv;6188;-70\n").log.warnings[0]


def test_columns_of_any_name_can_be_chosen(read):
    recording = read("who,mast,lvl\nu,a,-70\n", user_column="WHO", pair=("mast:lvl",))
    assert recording.latest() == {"u": {"a": -70}}


def test_a_trailing_id_that_repeats_is_not_the_user_unless_named(read):
    table = "AP1,AP2,FLOOR,USERID\n-70,100,0,0\n100,100,1,0\n-60,-65,1,0\n"
    options = {"station_columns": ("ap*",), "not_heard": ("100",)}
    recording = read(table, **options)
    assert recording.latest() == {"1": {"AP1": -70}, "3": {"AP1": -60, "AP2": -65}}
    assert "columns: 2 ('FLOOR', 'USERID')" in recording.log.left_out
    assert "reports with no usable signal: 1 (from line 3)" in recording.log.left_out
    assert list(read(table, user_column="USERID", **options).latest()) == ["0"]


def test_coordinates_and_floors_are_not_stations(read):
    assert read("a,a_x,Floor,Latitude\n-70,-1,0,-37.8\n").stations == ["a"]


def test_a_glob_that_takes_in_coordinates_is_questioned(read):
    recording = read("bus_rss,bus_x\n-70,-1\n", "db", station_columns=("bus*",))
    assert recording.log.warnings == ["--station-columns takes 'bus_x' for stations"]


def test_a_value_that_fills_the_table_is_questioned(read):
    table = "a,b,c\n" + "-101,-101,-70\n" * 20
    with pytest.raises(BadFile, match=r"-101 fills 67% .* --not-heard -101"):
        read(table)
    assert read(table, not_heard=("-101.0",)).latest()["1"] == {"c": -70}
    assert len(read(table, not_heard=("none",)).latest()["1"]) == 3


def test_a_reading_out_of_range_is_dropped_and_named(read):
    recording = read("user,a,b\nu,-70,255\n")
    assert recording.latest() == {"u": {"a": -70}}
    assert "255 for 'b'" in recording.log.left_out[0]


def test_zero_is_not_heard_in_linear(read):
    assert read("a,b\n0,1e-9\n", "linear").latest() == {"1": {"b": 1e-9}}


def test_oran_messages_are_put_in_time_order(read):
    recording = read(
        message("Car 1", "2021-06-25T11:00:02.5", a=-70, b=float("nan"))
        + '{"cellMeasReport": {}}\n\n# restarted\n'
        + message("Car 1", "2021-06-25T11:00:01", b=-60.5, c=-90)
    )
    assert [report.signals for report in recording.reports] == [{"b": -60.5, "c": -90}, {"a": -70}]
    assert recording.stations == ["a", "b", "c"]
    assert "messages with no report: 1 (from line 2)" in recording.log.left_out


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("", {}, "empty"),
        ("user,station,signal\n", {}, "no report with a signal"),
        (gzip.compress(LONG.encode())[:-12], {}, "cut short"),
        (b"PK\x03\x04rest", {}, "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary"),
        (LONG, {"encoding": "klingon"}, "--encoding 'klingon'"),
        (LONG + "u,a\n", {}, "line 5: has 2 cells"),
        (LONG + "u,a,-70,5\n", {}, "line 5: has 4 cells"),
        (LONG + 'u,a,"-70\nv,a,-70\n', {}, "line 5: a quote"),
        (LONG + "u,a,weak\n", {}, "line 5: 'weak' is not a signal"),
        (LONG + ",a,-70\n", {}, "line 5: the user id is empty"),
        (LONG + "2.34E+14,a,-70\n", {}, "line 5: a spreadsheet has rounded"),
        (LONG, {"unit": "linear"}, "line 2.*--unit linear"),
        (LONG, {"unit": "nr_rsrp_index"}, "--unit nr_rsrp_index"),
        ('a,b\n"1,234",2\n', {"unit": "linear"}, "decimals or thousands"),
        ("user,cell,rsrp,rssi\nu,a,-70,-60\n", {}, "'rsrp', 'rssi'.*--pair"),
        ("user,cell,rsrp,nb_0,rsrp_nb0\nu,a,-70,b,-60\n", {}, "neighbour columns"),
        ("station,signal\na,-70\n", {}, "--user-column"),
        ("user,time,a\nu,01/02/2024,-70\nu,02/01/2024,-80\n", {}, "line 2.*--time-format"),
        ("-70,-80\n-60,-90\n", {}, "first row has to name"),
        ("a,storey\n-70,-1\n-60,2\n", {}, "'storey'.*--station-columns"),
        ("a,storey\n-70,1\n-60,2\n", {"unit": "db"}, "'storey'.*--station-columns"),
        ("a,storey\n-70,0\n-60,2\n", {}, "'storey' hold 0.*--station-columns"),
        ("a,owner\n-70,Ann\n", {}, "line 2: column 'owner'"),
        (WIDE, {"station_columns": ("WAP*",)}, "matches none of 'user', 'a', 'b'"),
        (WIDE, {"user_column": "ue"}, "--user-column: no column is named 'ue'"),
        (message("u", 1, a=-70) + '{"ueMeasReport": {', {}, "line 2: not a whole JSON value"),
        (message(None, 1, a=-70), {}, "line 1: .*/0/ue-id: ue-id cannot be None"),
        (message("u", 1, a=-70) + message("u", None, a=-70), {}, "line 2: has no time"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, content, options, complaint):
    with pytest.raises(BadFile, match=complaint):
        read(content, **options)
