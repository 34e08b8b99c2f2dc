"""RRC reports in JSON Lines files."""

import gzip
import json

import pytest

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import BadFile, FileOptions
from cellweave.radio.units import UNITS
from tests.support.data import DATA
from tests.support.rrc import item, lte, nr

REAL = DATA / "rrc-measurement-reports.jsonl.gz"


def read(folder, *items, stations="id,pci\na,1\nb,2\nc,3\n"):
    text = "".join(json.dumps(each) + "\n" for each in items)
    (folder / "reports.jsonl").write_text(text.replace('"DEEP"', "[" * 5000 + "]" * 5000))
    (folder / "stations.csv").write_text(stations or "")
    options = FileOptions(stations=folder / "stations.csv" if stations else None)
    return read_file(folder / "reports.jsonl", UNITS["dbm"], options)


def test_bad_lines_and_unknown_pcis_are_left_out_and_named(tmp_path):
    found = read(
        tmp_path,
        item(" LTE", lte(60.0, (2, 50), (77, 40)), "json"),
        item("nr", None, uper="00"),
        item("nr", {"message": "DEEP"}),
        item("nr", nr(76, (3, 66)), "hex", encoded=True),
    )
    assert found.latest() == {"json": {"a": -80, "b": -90}, "hex": {"a": -80, "c": -90}}
    assert [report.serving_station for report in found.reports] == ["a", "a"]
    said = " ".join(found.log.left_out + found.log.warnings)
    assert "line 1: PCI 77" in said and "line 2: /uper" in said and "line 3" in said


def test_without_stations_only_the_serving_cell_counts(tmp_path):
    found = read(tmp_path, item("lte", lte(60, (2, 50))), stations=None)
    assert found.latest() == {"u": {"a": -80}}
    assert "--stations" in found.log.warnings[0]


def test_a_file_of_other_messages_says_so(tmp_path):
    with pytest.raises(BadFile, match="securityModeComplete"):
        read(tmp_path, item("nr", {"message": {"c1": {"securityModeComplete": {}}}}))


@pytest.mark.skipif(not REAL.exists(), reason="needs the public data sets")
def test_no_real_report_erases_the_neighbours_of_the_measurement_before_it(tmp_path):
    with gzip.open(REAL) as lines:
        rows = [json.loads(line) for line in lines]
    stations = "id,pci\n" + "".join(f"pci-{pci},{pci}\n" for pci in range(1008))

    def reports(users):
        items = (
            item(row["rat"], row["jer"], user, f"pci-{row['serving_pci']}", measured_at=at / 5)
            for at, (row, user) in enumerate(zip(rows, users, strict=True))
        )
        return read(tmp_path, *items, stations=stations).reports

    alone, merged = reports(map(str, range(len(rows)))), reports("u" * len(rows))
    cells = [(row["serving_pci"], row["serving_arfcn"]) for row in rows]
    at_risk = [
        at
        for at in range(1, len(rows))
        if cells[at - 1] == cells[at]
        and alone[at - 1].measurement != alone[at].measurement
        and len(alone[at].signals) > 1
        and alone[at - 1].signals.keys() - alone[at].signals.keys()
    ]
    assert len(at_risk) == 44
    assert all(alone[at - 1].signals.keys() <= merged[at].signals.keys() for at in at_risk)
