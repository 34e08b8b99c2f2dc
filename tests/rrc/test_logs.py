"""srsRAN's logs, and captures exported by tshark."""

import json
import re
import shlex
import struct
import subprocess
from functools import partial
from pathlib import Path

import pytest

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import BadFile, FileOptions
from cellweave.files.readers.signatures import EXPORT_RRC
from cellweave.radio.units import UNITS
from tests.support.rrc import encode, lte, nr, nr_serving, transfer
from tests.support.tools import program

STATIONS = "id,pci,carrier\na,1,1\nb,2,1\nc,3,1\nd,4,1\nd2,4,2\nn,5,2\nm,6,2\n"
THEN = 1_767_261_600  # 2026-01-01T10:00:00Z
SCG = transfer("lte", nr(0, (6, 50), measResultServingMOList=[nr_serving(16, 5, 76)]))


def read_in(folder, content, stations=STATIONS, **options):
    (folder / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "stations.csv").write_text(stations)
    listed = folder / "stations.csv" if stations else None
    return read_file(folder / "input", UNITS["dbm"], FileOptions(stations=listed, **options))


@pytest.fixture
def read(tmp_path):
    return partial(read_in, tmp_path)


def wrapped(message):
    return json.dumps([{"UL-DCCH-Message": message}], indent=2) + "\n"


def gnb(second, ue, message, name="measurementReport"):
    head = f"2026-01-01T10:00:{second:02}.500000 [RRC     ] [D] ue={ue} c-rnti=0x460{ue}:"
    sized = f"{head} Rx SRB1 DCCH UL {name} (9 B)\n    0000: 00 40\n"
    return f"{sized}{head} Containerized {name}: {wrapped(message)}"


def enb(time, rnti, message):
    return (
        f"{time} [RRC    ] [I] Rx SRB1 PDU, rnti={rnti} - measurementReport (7 B)\n"
        f"{time} [MAC    ] [I] SCHED: rnti=0x99 (3 B)\n"
        f"{time} [RRC    ] [D] Content:\n{wrapped(message)}"
    )


def test_a_gnbs_log_gives_each_users_reports(read):
    other = {"message": {"c1": {"securityModeComplete": {}}}}
    parts = [
        '      }\n    }\n  }\n]\n2026-01-01T09:59:59.000000 [GNB     ] [I] [  1.2] Built: "x"\n',
        gnb(0, 1, nr(76, (2, 66), pci=1)),
        "==== console output ===\n",
        gnb(1, 1, other, "securityModeComplete"),
        gnb(2, 2, nr(76, (1, 60), pci=2)),
        gnb(3, 1, nr(75, (3, 56), pci=1, measId=2)),
        gnb(4, 2, nr(1, pci=2))[:-40],
    ]
    found = read("".join(parts).replace("\n", "\r\n"))
    assert found.latest() == {
        "ue1-0x4601": {"a": -81, "b": -90, "c": -100},
        "ue2-0x4602": {"b": -80, "a": -96},
    }
    assert [report.time_s - THEN for report in found.reports] == [0.5, 2.5, 3.5]
    [left_out] = found.log.left_out
    assert "cut short" in left_out


@pytest.mark.parametrize("time", ["2026-01-01T10:00:00.500000", "10:00:00.500000"])
def test_an_enbs_log_needs_its_station_and_has_a_user_for_each_cell_group(read, time):
    text = enb(time, "0x46", lte(60, (2, 50)))
    with pytest.raises(BadFile, match="--serving-station"):
        read(text)
    assert read(text + enb(time, "0x46", SCG), serving_station=("a",)).latest() == {
        "0x46": {"a": -80, "b": -90},
        "0x46-scg": {"n": -80, "m": -106},
    }


def test_a_serving_pci_on_two_carriers_is_not_guessed(read):
    text = gnb(0, 1, nr(76, pci=4))
    with pytest.raises(BadFile, match="fits 'd', 'd2'; give --serving-station"):
        read(text)
    assert read(text, serving_station=("a", "d2")).latest() == {"ue1-0x4601": {"d2": -80}}


def test_messages_cut_from_a_log_are_one_users(read):
    found = read(wrapped(nr(76, (2, 66), pci=1)) + wrapped(nr(75, pci=1)))
    assert found.latest() == {"ue": {"a": -81, "b": -90}}
    assert "name no user" in found.log.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("2026-01-01T10:00:00.0 [RRC     ] [I] ue=0: DCCH UL measurementReport", {}, "rrc_level"),
        (gnb(0, 1, nr(76, pci=1)), {"stations": ""}, "give --stations"),
        (gnb(0, 1, nr(76, pci=77)), {}, "has the serving PCI 77"),
        (gnb(0, 1, nr(76, pci=1)), {"serving_station": ("x",)}, "'x' is not in --stations"),
        (gnb(0, 1, nr(76, pci=1)), {"user_column": "ue"}, "--user-column does not apply"),
        ("user,a\nu,-80\n", {"serving_station": ("a",)}, "--serving-station does not apply"),
    ],
    ids=lambda each: each[-24:] if isinstance(each, str) else "",
)
def test_a_log_that_cannot_be_used_says_why(read, text, options, reason):
    with pytest.raises(BadFile, match=reason):
        read(text, **options)


def pcap(*packets):
    """A capture of (Wireshark's dissector, bytes) as exported PDUs, one a second."""
    content = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 252)
    for second, (dissector, data) in enumerate(packets):
        packet = struct.pack(">HH20sI", 12, 20, dissector.encode(), 0) + data
        content += struct.pack("<IIII", THEN + second, 500_000, len(packet), len(packet)) + packet
    return content


def uper(rat, message):
    return bytes.fromhex(encode(rat, message))


def ip(protocol, payload):
    return "ip", struct.pack(">BxH4xBB10x", 0x45, 20 + len(payload), 64, protocol) + payload


def f1ap(*transfers):
    """One SCTP packet with a ULRRCMessageTransfer for each (UE id, message)."""
    chunks = b""
    for number, (ue, message) in enumerate(transfers):
        pdcp = b"\0\5" + uper("nr", message) + bytes(4)
        values = {40: bytes([0, ue]), 41: b"\0\x63", 64: b"\x20", 50: bytes([len(pdcp)]) + pdcp}
        body = b"\0\0\4" + b"".join(struct.pack(">HxB", n, len(v)) + v for n, v in values.items())
        data = b"\0\x0d\x40" + bytes([len(body)]) + body
        chunks += struct.pack(">BBHIHHI", 0, 3, 16 + len(data), number, 0, number, 62) + data
        chunks += bytes(-len(data) % 4)
    return ip(132, struct.pack(">HH8x", 38472, 38472) + chunks)


def gsmtap(message):
    """An LTE UL-DCCH-Message, as tools that log a phone's modem write it."""
    data = struct.pack(">BBB9xB3x", 2, 4, 13, 3) + uper("lte", message)
    return ip(17, struct.pack(">HHH2x", 4729, 4729, 8 + len(data)) + data)


def tshark(folder, *arguments):
    command = [program("tshark"), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout


@pytest.mark.parametrize("more", [[], ["--no-duplicate-keys", "-x"]], ids=["plain", "merged"])
def test_the_export_that_a_captures_refusal_advises_is_read(read, tmp_path, more):
    capture = pcap(
        f1ap((7, nr(76, (2, 66), (3, 56), pci=1)), (8, nr(70, pci=2))),
        gsmtap(lte(0, (2, 50), **{"measResultPCell-v1360": -3})),
        ip(17, bytes(8)),
        ("lte-rrc.ul.dcch", uper("lte", SCG)),
    )
    with pytest.raises(BadFile) as refusal:
        read(capture)
    [command] = re.findall(r"tshark .* > reports\.json", refusal.value.detail)
    assert command in (Path(__file__).parents[2] / "docs" / "rrc.md").read_text()
    (tmp_path / "CAPTURE").write_bytes(capture)
    found = read(tshark(tmp_path, *shlex.split(command)[1:-2], *more), serving_station=("a",))
    assert found.latest() == {
        "f1ap-7": {"a": -80, "b": -90, "c": -100},
        "f1ap-8": {"b": -86},
        "ue": {"a": -143, "b": -90},
        "ue-scg": {"n": -80, "m": -106},
    }
    assert [report.time_s - THEN for report in found.reports] == [0.5, 0.5, 1.5, 3.5]


@pytest.mark.parametrize("form", ["-T ek", "-T pdml", "-V", "-T json -e nr-rrc.physCellId"])
def test_other_exports_are_told_the_one_that_works(read, tmp_path, form):
    (tmp_path / "capture").write_bytes(pcap(f1ap((7, nr(76, pci=1)))))
    with pytest.raises(BadFile, match=re.escape(EXPORT_RRC)):
        read(tshark(tmp_path, "-n", "-r", "capture", *form.split()))
