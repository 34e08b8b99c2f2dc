"""Tables without a header or with text around them, matrices, and untidy station lists.

The files in `layouts/` have the layouts of real tools' exports, with invented values.
"""

import gzip
import io
import pickle
import re
import sqlite3
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from cellweave.files.readers.recording import BadFile

GAINS = np.loadtxt(Path(__file__).parent / "layouts/13-headerless-matrix.csv", delimiter=",")
BY_USER = {
    str(user): {str(station): gain for station, gain in enumerate(column, 1)}
    for user, column in enumerate(GAINS.T, 1)
}
LONG = "user,cell,rsrp\nu,a,-70\nu,b,-80\nv,b,-60\n"
USERS = {"u": {"a": -70, "b": -80}, "v": {"b": -60}}


def case(start):
    [path] = (Path(__file__).parent / "layouts").glob(f"{start}*")
    return path.read_bytes()


def saved(save, *arguments, **keywords):
    save(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return stream.getvalue()


def counts(recording):
    users = recording.latest()
    return len(recording.stations), len(users), sum(map(len, users.values()))


def left_out(recording):
    return "; ".join(recording.log.left_out)


MATRICES = {
    "csv": case("13"),
    "npy": case("16-gains.npy"),
    "npz": case("16-gains.npz"),
    "mat": case("16-gains.mat"),
    "gzipped npy": gzip.compress(case("16-gains.npy")),
    "column-major, big-endian": saved(np.save, np.asfortranarray(GAINS.astype(">f8"))),
    "spare axes": saved(np.save, GAINS[None, :, None]),
    "beside others": saved(np.savez_compressed, g=GAINS, f=3.5, names=["a"], power=np.ones(3)),
    "sparse npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(GAINS)),
    "compressed mat": saved(scipy.io.savemat, {"g": GAINS, "s": "x"}, do_compression=True),
    "sparse mat": saved(scipy.io.savemat, {"g": scipy.sparse.csc_array(GAINS)}),
    "comments": saved(np.savetxt, GAINS, header="gains, by AP and UE\nrun 3", footer="done"),
    "aligned": saved(np.savetxt, GAINS, fmt="%16.7e"),
    "title": b"Gains, linear\n" + case("13") + b"\nMade on Monday\n",
    "decimal commas": case("13").replace(b",", b" ").replace(b".", b","),
}


@pytest.mark.parametrize("way", MATRICES)
def test_a_matrix_reads_the_same_however_it_was_saved(read, way):
    assert read(MATRICES[way], "linear", stations_in="rows").latest() == BY_USER
    assert counts(read(MATRICES[way], "linear", stations_in="columns")) == (5, 3, 15)
    with pytest.raises(BadFile, match=r"--stations-in rows$"):
        read(MATRICES[way], "linear")


def test_numpys_default_text_is_a_matrix(read):
    assert counts(read(case("15b"), "linear", stations_in="rows")) == (3, 15, 45)


def test_labels_follow_a_matrix_with_stations_in_rows(read):
    recording = read(case("02"), "linear", stations_in="rows")
    assert counts(recording) == (3, 5, 15)
    assert recording.latest()["UE2"] == {"AP0": 4.0e-10, "AP1": 6.1e-07, "AP2": 9.2e-10}


@pytest.mark.parametrize(
    ("text", "users"),
    [
        ("cell,x,y,u,v\n7,0,0,-70,\n8,9,9,-80,-60\n", ("u", "v")),
        ("tx,ue1,ue2\n7,-70,\n8,-80,-60\n", ("ue1", "ue2")),
        (",0,1\n7,-70,\n8,-80,-60\n", ("0", "1")),
    ],
)
def test_numbered_labels_and_positions_are_not_users(read, text, users):
    first, second = users
    expected = {first: {"7": -70, "8": -80}, second: {"8": -60}}
    assert read(text, stations_in="rows").latest() == expected


def test_a_first_row_of_whole_numbers_is_questioned(read):
    text, options = "40,35\n20,60\n", {"unit": "nr_rsrp_index", "stations_in": "rows"}
    assert "--no-header" in read(text, **options).log.warnings[0]
    assert counts(read(text, no_header=True, **options)) == (2, 2, 4)


def test_markers_in_an_array_are_not_heard(read):
    content = saved(np.save, [[-70, np.nan, -np.inf], [-200, -60, -65]])
    recording = read(content, "db", stations_in="columns", not_heard=("-200",))
    assert recording.latest() == {"1": {"1": -70}, "2": {"2": -60, "3": -65}}
    assert "not heard: 3" in left_out(recording)


def test_one_of_several_arrays_has_to_be_chosen(read):
    content = saved(np.savez, xy=np.ones((5, 2)), gain=GAINS)
    with pytest.raises(BadFile, match=r"'xy' \(5 × 2\).*--array gain --stations-in rows$"):
        read(content, "linear")
    recording = read(content, "linear", stations_in="rows", array="gain")
    assert (recording.latest(), left_out(recording)) == (BY_USER, "arrays: 1 ('xy')")


class Trap:
    """Creates a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [np.save, np.savez, lambda to, what: pickle.dump(what, to)])
def test_nothing_is_unpickled(read, tmp_path, save):
    content = saved(save, np.full((2, 2), Trap(tmp_path / "sprung")))
    with pytest.raises(BadFile, match=r"pickle.*never loaded"):
        read(content, stations_in="rows")
    assert not (tmp_path / "sprung").exists()


def understated_mat():
    """A 3 × 5 matrix, whose compressed element unpacks to 2 MiB."""
    plain = saved(scipy.io.savemat, {"g": GAINS})
    packed = zlib.compress(plain[128:] + bytes(2**21))
    return plain[:128] + struct.pack("<II", 15, len(packed)) + packed


HUGE = saved(
    np.lib.format.write_array_header_1_0,
    {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)},
)
TOO_LARGE = {
    "npy": HUGE,
    "npz": zipped(g_npy=HUGE),
    "compressed npz": saved(np.savez_compressed, np.zeros((600, 600))),
    "narrow values": saved(np.save, np.zeros((600, 600), np.int8)),
    "compressed mat": saved(scipy.io.savemat, {"g": np.zeros((600, 600))}, do_compression=True),
    "understated mat": understated_mat(),
    "sparse npz": saved(scipy.sparse.save_npz, scipy.sparse.coo_array((10**6, 10**6))),
    "sparse mat": saved(scipy.io.savemat, {"g": scipy.sparse.csc_array((10**6, 10))}),
}


@pytest.mark.parametrize("way", TOO_LARGE)
def test_the_limit_applies_to_what_an_array_declares(read, way):
    assert len(TOO_LARGE[way]) < 2**20
    with pytest.raises(BadFile, match=r"larger than 1 MiB.*--max-mib"):
        read(TOO_LARGE[way], stations_in="rows", max_mib=1)


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table cells (id)")
    content = connection.serialize()
    connection.close()
    return content


NOT_READ = {
    "complex amplitudes": saved(np.save, GAINS * 1j),
    "2 × 3 × 4, and no matrix": saved(np.save, np.ones((2, 3, 4))),
    "a MATLAB struct": saved(scipy.io.savemat, {"s": {"g": GAINS}}),
    "npy file is damaged": case("16-gains.npy")[:-9],
    "mat file is damaged": case("16-gains.mat")[:-9],
    "h5 file is damaged": b"\x89HDF\r\n\x1a\n\0\0",
    "Parquet file is damaged": b"PAR1\x15\x04",
    "SQLite": database(),
    "zip archive of 'a.csv', 'b.csv'": zipped(a_csv=LONG, b_csv=LONG),
    "within another": zipped(a_zip=zipped(a_csv=LONG)),
    "cannot be unpacked": zipped(a_csv=LONG * 9).replace(b"a.csv", b"b.csv", 1),
    "KMZ": zipped(doc_kml="<kml/>"),
    "PDF": b"%PDF-1.7\n",
    "pcap": b"\xd4\xc3\xb2\xa1\x02\0\x04\0",
    r"\.xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "KML": b'<?xml version="1.0"?>\n<kml xmlns="x"></kml>',
}


@pytest.mark.parametrize("name", NOT_READ)
def test_what_is_not_read_is_named(read, name):
    with pytest.raises(BadFile, match=name):
        read(NOT_READ[name], stations_in="rows")


def test_a_scanners_line_above_the_header_is_counted(read):
    recording = read(case("12"), pair=("MAC:RSSI",), user_column="FirstSeen")
    assert counts(recording) == (3, 2, 4)
    assert "lines above the header: 1" in left_out(recording)


@pytest.mark.parametrize(
    "preamble",
    [
        "app=1,model=x,release=2\n",
        "Scanner,North,Monday\n",
        "Scanner,1.4,X,2,x,y,z\n",
        "Operator,Acme\nVersion,2\nBand,3\nDevice,x\nRun,7\n\n",
        "Version,Band,Height,Run\n1,3,10,4\n\n",
        "".join(f"setting {number},{number}\n" for number in range(60)),
    ],
)
def test_a_preamble_may_hold_separators(read, preamble):
    recording = read(preamble + LONG)
    assert recording.latest() == USERS
    assert f"above the header: {len(preamble.strip().splitlines())} " in left_out(recording)


@pytest.mark.parametrize(
    "footer",
    [
        "\nExported\nC:\\run\n",
        "(3 rows)\n",
        "\nExported by X,,\n",
        "\nRows,3\n",
        "END\n",
        "Exported data\n",
        "\nRows exported,3,\n",
    ],
)
def test_a_footer_is_counted(read, footer):
    recording = read(LONG + footer)
    assert recording.latest() == USERS
    assert f"below the table: {len(footer.strip().splitlines())} " in left_out(recording)


def test_text_amid_the_data_is_no_footer(read):
    with pytest.raises(BadFile, match="line 6: has 1 cells"):
        read(LONG + "\nRestarted\nw,a,-70\n")


def test_numbers_after_a_blank_line_are_no_footer(read):
    with pytest.raises(BadFile, match="line 4: has 3 cells"):
        read("a,b\n-70,-80\n\n-60,-70,-80\n")


def test_a_title_may_be_as_wide_as_a_table_of_unknown_names(read):
    assert read("Report,Acme,North\na,b,c\n-70,-71,-72\n").stations == ["a", "b", "c"]


def test_row_labels_need_no_name_above_them(read):
    assert read('"u" "v"\n"a" -70 NA\n"b" -80 -60\n', stations_in="rows").latest() == USERS


def test_of_two_columns_with_one_name_either_can_be_chosen(read):
    stations = "id,x,y,id,x\na,1,2,a,3\n"
    first = read("x,y\n5,5\n", "db", stations=stations)
    assert first.station_positions == {"a": (1, 2)}
    assert "'x.1'" in first.log.warnings[0] and "repeated columns: 1 ('id')" in left_out(first)
    second = read("x,y\n5,5\n", "db", stations=stations, position_columns="x.1,y")
    assert second.station_positions == {"a": (3, 2)}


def test_a_drive_test_with_a_footer_keeps_its_times(read):
    recording = read(case("19"), pair=("Physical cell identity (*:RSRP (*",), user_column="none")
    assert counts(recording) == (3, 3, 6)
    assert np.diff([report.time_s for report in recording.reports]) == pytest.approx([0.5, 0.5])
    assert "lines below the table: 2" in left_out(recording)


def test_a_log_without_a_header_is_read_with_the_options_suggested(read):
    with pytest.raises(BadFile, match=r"--no-header --pair 7:8 --user-column none$"):
        read(case("14"))
    recording = read(case("14"), no_header=True, pair=("7:8",), user_column="none")
    assert recording.latest() == {"1": {"128257": -80}, "2": {"128513": -77}, "3": {"128769": -83}}


def test_spaces_separate_cells(read):
    recording = read(case("15-"), "db", no_header=True, pair=("3:4",), user_column="2")
    assert recording.latest() == {"1": {"2": 12.5, "3": -4.25}, "2": {"2": -8.5, "3": 17.75}}
    for mark in ("", "# ", "%"):
        assert read(mark + LONG.replace(",", "   ")).latest() == USERS


def test_spaces_within_names_separate_nothing(read):
    assert read("bs 1\n-70\n").stations == ["bs 1"]
    only = {"stations": "Cell name\nbs 1\nbs 2\n", "settings": {"known_stations_only": True}}
    assert read("bs 1,bs 3\n-70,-80\n", **only).stations == ["bs 1", "bs 2"]


def test_sectors_that_merge_are_counted_and_can_be_told_apart(read):
    merged = read(case("users"), "db", stations=case("07").decode())
    assert len(merged.stations) == 2
    assert "rows that repeat a station's id: 4" in left_out(merged)
    assert re.search(
        "for 6 stations.*--station-id-column ECellID$", "\n".join(merged.log.warnings), re.M
    )
    for column, first in (("ECellID", "128257"), ("CellName+PCI", "OP-501+30")):
        apart = read(case("users"), "db", stations=case("07").decode(), station_id_column=column)
        assert (len(apart.stations), apart.stations[0], left_out(apart)) == (6, first, "")


def test_a_cell_listed_twice_keeps_its_first_position(read):
    recording = read(case("users"), "db", stations=case("17").decode())
    assert recording.station_positions == {"4001": (10, 20), "4002": (10, 20.002)}
    assert "rows that repeat a station's id: 1" in left_out(recording)
    assert any("several positions for '4001'" in each for each in recording.log.warnings)


def test_position_columns_of_any_name_can_be_chosen(read):
    stations, names = case("18").decode(), "Viavi.Geo.x,Viavi.Geo.y"
    with pytest.raises(BadFile, match=f"--position-columns {names}$"):
        read("x,y\n5,5\n", "db", stations=stations)
    recording = read("x,y\n5,5\n", "db", stations=stations, position_columns=names)
    assert recording.station_positions == {"A": (0, 0), "B": (400, 0), "C": (800, 0)}


@pytest.mark.parametrize(
    ("stations", "names"),
    [
        ("id,SiteLon,SiteLat\na,20,10\n", "SiteLon,SiteLat"),
        ("id,SiteLon,SiteLat\na,20,10\n", "sitelat,sitelon"),
        ("id,p,q\na,20,10\n", "lon=p,lat=q"),
        ("a 20 10\n", "lat=3,lon=2"),
    ],
)
def test_degrees_are_known_by_name_or_stated(read, stations, names):
    recording = read(case("users"), "db", stations=stations, position_columns=names)
    assert (recording.station_positions, recording.degrees) == ({"a": (10, 20)}, True)


def test_a_first_column_that_never_varies_is_not_the_id(read):
    stations = "operator,x,y,LTE cell\nAcme,0,0,a\nAcme,9,9,b\nAcme,,,c\n"
    recording = read("x,y\n5,5\n", "db", stations=stations)
    assert recording.stations == ["a", "b", "c"]
    assert "--stations has no position for 'c'" in recording.log.warnings
