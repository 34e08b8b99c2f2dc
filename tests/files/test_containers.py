"""Flat JSON records, Parquet, HDF5, MAT 7.3 and zip archives, and their size limits."""

import gzip
import io
import json
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

from cellweave.files.readers.recording import BadFile
from tests.files.test_layouts import BY_USER, GAINS, LONG, USERS, saved, zipped

RECORDS = [
    {"user": user, "cell": cell, "rsrp": value, "rat": "lte"}
    for user, signals in USERS.items()
    for cell, value in signals.items()
]


def records(text):
    fields = [("user", text), ("cell", text), ("rsrp", "f4"), ("rat", text)]
    return np.array([tuple(each.values()) for each in RECORDS], fields)


def parquet(table):
    return saved(lambda stream: pyarrow.parquet.write_table(table, stream))


def hdf5(fill, matlab=False):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512 * matlab) as file:
        fill(file)
    head = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" if matlab else b""
    return head + stream.getvalue()[len(head) :]


def matlab_dense(file):
    file.create_dataset("g", data=GAINS.T).attrs["MATLAB_class"] = np.bytes_("double")
    file.create_dataset("s", data=np.ones((4, 4), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
    file["#refs#/a"] = np.ones((9, 9))


def matlab_sparse(file):
    matrix, group = scipy.sparse.csc_array(GAINS), file.create_group("g")
    group.attrs["MATLAB_sparse"] = np.uint64(len(GAINS))
    group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))


TABLES = {
    "list": json.dumps(RECORDS),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"run": 3, "data": RECORDS}, indent=1),
    "columns": json.dumps({name: [each[name] for each in RECORDS] for name in RECORDS[0]}),
    "pandas": json.dumps({n: {at: r[n] for at, r in enumerate(RECORDS)} for n in RECORDS[0]}),
    "split": json.dumps({"columns": [*RECORDS[0]], "data": [[*r.values()] for r in RECORDS]}),
    "keys of messages": json.dumps([each | {"message": "ok", "users": 3} for each in RECORDS]),
    "hdf5": hdf5(lambda file: file.update({"run/log": records("S4"), "run/f": 3.5})),
    "hdf5 texts": hdf5(lambda file: file.update(log=records(h5py.string_dtype()))),
    "npy": saved(np.save, records("U4")),
    "wide records": json.dumps([{"user": user, **heard} for user, heard in USERS.items()]),
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
    "pandas index": parquet(
        pa.table({"a": [-70, None], "b": [-80.0, -60.0], "__index_level_0__": ["u", "v"]})
    ),
    "zip": zipped(**{"run/": "", "run/a_csv": LONG, "README_txt": "Hello", "run/_DS": "\0"}),
    "gzip in zip": zipped(a_gz=gzip.compress(LONG.encode())),
    "parquet in zip": zipped(a_parquet=parquet(pa.Table.from_pylist(RECORDS))),
}
MATRICES = {
    "hdf5": hdf5(lambda file: file.update({"run/gain": GAINS, "run/f": 3.5})),
    "mat 7.3": hdf5(matlab_dense, matlab=True),
    "sparse mat 7.3": hdf5(matlab_sparse, matlab=True),
    "gzipped": gzip.compress(hdf5(matlab_dense, matlab=True)),
}


@pytest.mark.parametrize("way", TABLES)
def test_a_table_reads_the_same_in_every_container(read, way):
    assert read(TABLES[way]).latest() == USERS


@pytest.mark.parametrize("way", MATRICES)
def test_a_matrix_lies_as_its_author_saw_it(read, way):
    assert read(MATRICES[way], "linear", stations_in="rows").latest() == BY_USER


def test_parquet_keeps_its_times(read):
    times = pa.array([10**18 + 5 * 10**9 + 1, 10**18], pa.timestamp("ns", "Europe/Berlin"))
    recording = read(parquet(pa.table({"time": times, "ue": ["u", "u"], "a": [-70, -80]})))
    assert recording.latest() == {"u": {"a": -70}}
    assert datetime.fromtimestamp(recording.reports[0].time_s, UTC).hour == 1


def test_flat_messages_before_reports_make_no_table(read):
    content = '{"version": 1, "app": "x"}\n{"user": "u", "signals": {"a": -70}}\n'
    assert read(content).latest() == {"u": {"a": -70}}


TOO_LARGE = {
    "zip": zipped(a_csv=LONG * 40_000),
    "parquet rows": parquet(pa.table({"a": np.zeros(10**6, "i1")})),
    "parquet text": parquet(pa.table({"user": ["u" * 200] * 6000, "a": [-70] * 6000})),
    "hdf5 shape": hdf5(lambda file: file.create_dataset("g", (10**6, 10**6), "f4", chunks=True)),
    "hdf5 chunk": hdf5(
        lambda file: file.create_dataset("g", (2, 2), "f8", chunks=(999, 999), maxshape=(999, 999))
    ),
    "table in h5": hdf5(lambda file: file.create_dataset("t", 10**5, "i1,i1", chunks=True)),
    "records": json.dumps([{f"k{number}": -70} for number in range(1100)]),
}


@pytest.mark.parametrize("way", TOO_LARGE)
def test_the_limit_applies_in_every_container(read, way):
    assert len(TOO_LARGE[way]) < 2**17
    options = {"stations_in": "rows"} if "hdf5" in way else {}
    with pytest.raises(BadFile, match=r"larger than 1 MiB.*--max-mib"):
        read(TOO_LARGE[way], max_mib=1, **options)


@pytest.mark.parametrize("stations_in", ["rows", "columns", None])
def test_a_tiny_file_cannot_declare_millions_of_users(read, stations_in):
    matrix = scipy.sparse.coo_array(([1.0], ([0], [0])), (60_000_000, 1))
    with pytest.raises(BadFile, match=r"declares 60,000,000 × 1 values.*--max-mib"):
        read(saved(scipy.sparse.save_npz, matrix), "linear", stations_in=stations_in)


def test_nor_a_million_stations(read):
    matrix = scipy.sparse.coo_array(([1.0], ([0], [0])), (10**6, 1))
    with pytest.raises(
        BadFile, match=r"999,999 stations with no signal count as larger than 512 MiB"
    ):
        read(saved(scipy.sparse.save_npz, matrix), "linear", stations_in="rows")


@pytest.mark.parametrize(
    ("shape", "stations_in"),
    [((4200, 2), "columns"), ((600, 2), "rows"), ((360, 360), "rows")],
    ids=["many users", "many stations", "values near the limit"],
)
def test_rows_and_columns_that_a_file_stores_cost_no_more(read, shape, stations_in):
    matrix = np.zeros(shape)
    matrix[:, 0] = 1
    recording = read(saved(np.save, matrix), "linear", stations_in=stations_in, max_mib=1)
    assert sum(len(report.signals) for report in recording.reports) == shape[0]


@pytest.mark.parametrize("save", [np.savez, lambda stream, **own: scipy.io.savemat(stream, own)])
def test_vectors_of_one_length_are_columns(read, save):
    vectors = {"ue": [1, 1, 2], "cell": [7.0, 8.0, 8.0], "rsrp": [-70, -80, -60], "seed": 4}
    recording = read(saved(lambda stream: save(stream, **vectors)))
    assert recording.latest() == {"1": {"7": -70, "8": -80}, "2": {"8": -60}}


def test_a_table_is_chosen_among_others(read):
    content = hdf5(lambda file: file.update({"run/log": records("S4"), "old": records("S4")[:1]}))
    with pytest.raises(BadFile, match="see --array"):
        read(content)
    assert read(content, array="run/log").latest() == USERS


def test_hdf5_opens_no_other_file(read, tmp_path):
    (other := tmp_path / "other").write_bytes(GAINS.tobytes())
    outside = [(str(other), 0, GAINS.nbytes)]
    content = hdf5(lambda file: file.create_dataset("g", GAINS.shape, "f8", external=outside))
    with pytest.raises(BadFile, match="other files"):
        read(content, "linear", stations_in="rows")


@pytest.mark.parametrize(
    ("content", "library"),
    [(TABLES["parquet"], "pyarrow"), (MATRICES["mat 7.3"], "h5py")],
    ids=[1, 2],
)
def test_a_missing_library_is_named(read, monkeypatch, content, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(BadFile, match=f"formats extra: run `pip install {library}`"):
        read(content)
