"""Open, decompress and decode input, and enforce its size limit."""

import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice, repeat
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from cellweave.files.readers.arrays import ARRAY_KINDS, ArrayFile
from cellweave.files.readers.encodings import decoded_lines, find_codec
from cellweave.files.readers.json_reports import is_json
from cellweave.files.readers.recording import BadFile, FileOptions, ParseLog, quoted
from cellweave.files.readers.signatures import data_members, find_kind

OnBytes = Callable[[int], None]
LoadMatrix = Callable[[FileOptions, ParseLog], NDArray[np.float64]]

_CHUNK_BYTES = 2**20
_HEAD_LINES = 20


class Source(NamedTuple):
    """Lines of text, and their delimiter where the source fixes it; or else a file of arrays."""

    lines: Iterator[str]
    delimiter: str | None = None
    load_matrix: LoadMatrix | None = None


class _ProgressReader(io.RawIOBase):
    """Reads `stream`, and reports to `on_bytes` the progress of the underlying `file`."""

    def __init__(self, stream: IO[bytes], file: IO[bytes], on_bytes: OnBytes | None) -> None:
        self._stream, self._file, self._on_bytes = stream, file, on_bytes
        self._reported = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        if self._on_bytes:
            self._on_bytes(self._file.tell() - self._reported)
            self._reported = self._file.tell()
        return len(data)


def open_source(
    path: Path,
    options: FileOptions,
    log: ParseLog,
    stack: ExitStack,
    on_bytes: OnBytes | None = None,
) -> Source:
    """Open a file, or standard input for `-`, until `stack` closes. Use it within `naming`.

    Archives, formats and byte-order marks are detected by content. The size is checked before
    anything is parsed. `on_bytes` is called with counts of bytes as stored, before decompression.
    """
    file = _seekable(path, options, stack)
    stored_bytes = file.seek(0, io.SEEK_END)
    file.seek(0)
    stream = _without_gzip(file, options, stack)
    if (kind := find_kind(stream)) == "zip":
        stream = _without_gzip(_only_member(stream, options, log, stack), options, stack)
        kind = find_kind(stream)
    if kind == "zip":
        raise BadFile("this is a zip archive within another; unpack it first")
    if kind in ARRAY_KINDS:
        arrays = ArrayFile(stream, kind, stored_bytes, options)
        lines = arrays.table_lines(options, log)
        return Source(lines, ",") if lines else Source(iter(()), None, arrays.load_matrix)
    if options.array is not None:
        raise BadFile("is no .npz, .mat or HDF5 file, so --array does not apply")
    if kind == "xlsx":
        from cellweave.files.readers.workbook import sheet_lines

        return Source(sheet_lines(stream, options, log), ",")
    if kind == "parquet":
        from cellweave.files.readers.parquet import parquet_lines

        return Source(parquet_lines(stream, options, log), ",")
    codec = find_codec(stream, options.encoding, log)
    buffered = io.BufferedReader(_ProgressReader(stream, file, on_bytes), _CHUNK_BYTES)
    return Source(decoded_lines(buffered, codec, log))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn the faults of reading a file into a `BadFile` that starts with its name."""
    name = "standard input" if str(path) == "-" else path
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise BadFile(f"{name}: the gzip data is damaged or cut short ({error})") from error
    except UnicodeError as error:
        raise BadFile(f"{name}: cannot be decoded ({error}); name its --encoding") from error
    except OSError as error:
        raise BadFile(f"{name}: {error.strerror or error}") from error
    except BadFile as error:
        raise BadFile(f"{name}: {error}", tries=error.tries, see=error.see) from error


def peek_json(lines: Iterator[str]) -> tuple[bool, Iterator[str]]:
    """Whether the content is JSON, whatever the file's name, and the lines from the start."""
    found = next(((count, line) for count, line in enumerate(lines) if line.strip()), None)
    if found is None:
        raise BadFile("the file is empty")
    blank_lines, first = found
    head = [first, *islice(lines, _HEAD_LINES)]
    return is_json(head), chain(repeat("\n", blank_lines), head, lines)


def _seekable(path: Path, options: FileOptions, stack: ExitStack) -> IO[bytes]:
    """The file itself, or a temporary copy of a pipe's content."""
    piped = str(path) == "-"
    raw = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
    if not piped and path.is_file():
        options.check_size(path.stat().st_size)
        return raw
    return _copied(raw, options, stack)


def _without_gzip(stream: IO[bytes], options: FileOptions, stack: ExitStack) -> IO[bytes]:
    if not _starts_with(stream, b"\x1f\x8b"):
        return stream
    unpacked = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "rb", 0, stream)))
    for _ in _chunks(unpacked, options):
        pass
    unpacked.seek(0)
    return unpacked


def _only_member(
    stream: IO[bytes], options: FileOptions, log: ParseLog, stack: ExitStack
) -> IO[bytes]:
    """A temporary copy of the one file of data in a zip archive."""
    try:
        with zipfile.ZipFile(stream) as archive:
            [name] = data_members(archive.namelist())
            log.detected.append(f"{quoted(name)} of a zip archive")
            options.check_size(archive.getinfo(name).file_size)
            with archive.open(name) as member:
                return _copied(member, options, stack)
    except BadFile:
        raise
    except Exception as error:  # Each method of compression has errors of its own.
        raise BadFile(f"this zip archive cannot be unpacked ({error})") from error


def _copied(raw: IO[bytes], options: FileOptions, stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(SpooledTemporaryFile(16 * _CHUNK_BYTES))  # noqa: SIM115
    for chunk in _chunks(raw, options):
        copy.write(chunk)
    copy.seek(0)
    return copy


def _chunks(stream: IO[bytes], options: FileOptions) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        options.check_size(size := size + len(chunk))
        yield chunk


def _starts_with(stream: IO[bytes], magic: bytes) -> bool:
    head = stream.read(len(magic))
    stream.seek(0)
    return head == magic
