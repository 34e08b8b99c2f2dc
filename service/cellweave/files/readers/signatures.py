"""Recognise a file's format by its first bytes, and name the formats that are not read."""

import re
import zipfile
from importlib.util import find_spec
from typing import IO, Literal

from cellweave.files.readers.recording import BadFile, listed

Kind = Literal["text", "xlsx", "parquet", "zip", "npy", "npz", "mat", "h5"]

EXPORT_RRC = (
    "export the capture's RRC reports with: tshark -n -r CAPTURE -T json "
    "-Y 'nr-rrc.measResults_element || lte-rrc.measResults_element' > reports.json"
)

_HEAD_BYTES = 1024
_AS_CSV = "export the table as CSV"
_UNPACK = "unpack it first, or pack it with gzip"
_AS_ARRAY = "save the matrix with numpy.save, or the table as CSV"
_OF_THE_EXTRA: dict[bytes, tuple[Kind, str, str]] = {
    rb"PAR1[\x00-\x1f]": ("parquet", "Parquet", "pyarrow"),
    rb"MATLAB 7\.3": ("h5", "MAT 7.3", "h5py"),
    rb"(.{512})?\x89HDF\r\n": ("h5", "HDF5", "h5py"),
}
# What is packed beside a table: folders, a system's own files, and notes.
_NO_TABLE = re.compile(r".*/|(.*/)?(__MACOSX/|\.|readme|licen[cs]e).*|.*\.(md|pdf)", re.IGNORECASE)
_NOT_READ = {
    rb"CDF[\x01\x02\x05]": f"a NetCDF file; {_AS_ARRAY}",
    rb"\x80[\x02-\x05][\x95\]}(cX]|\([dl]p[01]\n|c[a-z_.]+\n_recons": (
        f"a Python pickle, which is never loaded, as it can run code; {_AS_ARRAY}"
    ),
    rb"ARROW1\0|FEA1\0": f"an Arrow or Feather file; {_AS_CSV}",
    rb"Obj\x01": f"an Avro file; {_AS_CSV}",
    rb"SQLite format 3\0": f"an SQLite database or GeoPackage; {_AS_CSV}",
    rb".{4}Standard (Jet|ACE) DB": f"an Access database; {_AS_CSV}",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": f"an R data file; {_AS_CSV}",
    rb"\0\0\x27\x0a": f"a shapefile; {_AS_CSV}",
    rb"%PDF-": "a PDF document; give the table that it was made from, as CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d"
    rb"|\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)": (
        f"a packet capture (pcap); {EXPORT_RRC}"
    ),
    rb'<\?xml.*<p[ds]ml |\{"index":\{"_index":"packets-|Frame \d+: [^\n]*bytes on wire': (
        f"one of tshark's exports that is not read; {EXPORT_RRC}"
    ),
    rb"\xd0\xcf\x11\xe0": (
        "an old (.xls) or password-protected workbook; save it as xlsx, or as CSV, plain or gzipped"
    ),
    rb"\xfd7zXZ": f"an xz archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    rb"BZh[1-9]1AY": f"a bzip2 archive; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"an LZ4 archive; {_UNPACK}",
    rb"\x1f\x8b": "gzipped twice; unpack it first",
    rb".{257}ustar(\0|  \0)": "a tar archive; unpack it, and give one of its files",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a binary image, not a table",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(\xef\xbb\xbf)?\s*(?=<).*<kml[\s>]": f"a KML file; {_AS_CSV}",
    rb"(\xef\xbb\xbf)?\s*(?=<).*<gpx[\s>]": f"a GPX track; {_AS_CSV}",
    rb"(\xef\xbb\xbf)?\s*(?i:<!doctype html|<html)": f"an HTML page; {_AS_CSV}",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|[\w:]+ xmlns)": f"an XML document; {_AS_CSV}",
}
_ZIPS_NOT_READ = {
    r".*\.kml": f"a KMZ file (zipped KML); {_AS_CSV}",
    r".*\.pkl": f"a zipped pickle, as PyTorch saves, which is never loaded; {_AS_ARRAY}",
    r"content\.xml": "an OpenDocument file; save it as xlsx or CSV",
    r"xl/workbook\.bin": "a binary (.xlsb) workbook; save it as xlsx or CSV",
    r"(word|ppt)/.*": f"a Word or PowerPoint document; {_AS_CSV}",
}


def find_kind(stream: IO[bytes]) -> Kind:
    """The format of a seekable stream. Raises `BadFile`, naming it, for one that is not read."""
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_kind(stream)
    for signature, (kind, name, library) in _OF_THE_EXTRA.items():
        if re.match(signature, head, re.DOTALL):
            if not find_spec(library):
                raise BadFile(f"{name} needs the formats extra: run `pip install {library}`")
            return kind
    if head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return "mat"
    for signature, description in _NOT_READ.items():
        if re.match(signature, head, re.DOTALL):
            raise BadFile(f"this is {description}")
    return "text"


def data_members(names: list[str]) -> list[str]:
    """Those of a zip archive's members that may hold data."""
    return [name for name in names if not _NO_TABLE.fullmatch(name)]


def _zip_kind(stream: IO[bytes]) -> Kind:
    try:
        with zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise BadFile(f"this zip archive, workbook or .npz file is damaged ({error})") from error
    stream.seek(0)
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    for pattern, description in _ZIPS_NOT_READ.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise BadFile(f"this is {description}")
    if "[Content_Types].xml" in names:
        return "xlsx"
    if len(data_members(names)) == 1:
        return "zip"
    content = listed(names, 4) or "nothing"
    raise BadFile(f"this is a zip archive of {content}; unpack it, and give one of its files")
