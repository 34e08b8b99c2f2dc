"""The one place that opens, unpacks and decodes input."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from cellweave.formats.recording import Account, BadFile, quoted

OnBytes = Callable[[int], None]

MAX_LINE_CHARS = 64 * 2**20
_BUFFER_BYTES = 2**16

# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class _Counted(io.RawIOBase):
    """A stream that tells how many bytes pass through it."""

    def __init__(self, stream: IO[bytes], on_bytes: OnBytes | None) -> None:
        self._stream = stream
        self._on_bytes = on_bytes

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        if self._on_bytes:
            self._on_bytes(len(data))
        return len(data)


@contextmanager
def open_lines(
    path: Path, encoding: str | None, account: Account, on_bytes: OnBytes | None = None
) -> Iterator[Iterator[str]]:
    """The lines of a file, or of standard input for `-`, as they are read.

    Gzip and byte-order marks are known by content, whatever the name. `on_bytes` is told of the
    bytes taken from the file, before unpacking.
    """
    try:
        with ExitStack() as stack:
            raw = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            stream: io.BufferedReader[Any] | gzip.GzipFile
            stream = io.BufferedReader(_Counted(raw, on_bytes), _BUFFER_BYTES)
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            codec = _codec(stream.peek(_BUFFER_BYTES), encoding)
            errors = "strict" if codec else "surrogateescape"
            text = stack.enter_context(io.TextIOWrapper(stream, codec or "utf-8", errors))
            yield _lines(text, account)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise BadFile(f"the gzip data is damaged or cut short ({error})") from error
    except UnicodeError as error:
        raise BadFile(f"cannot be decoded ({error}); name its --encoding") from error
    except OSError as error:
        raise BadFile(error.strerror or str(error)) from error


def _codec(head: bytes, encoding: str | None) -> str | None:
    """The encoding that the file marks or the caller names, if either does."""
    for magic, kind in _OTHER_KINDS.items():
        if head.startswith(magic):
            raise BadFile(f"this is {kind}; save it as CSV, plain or gzipped")
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return codec
    if encoding:
        try:
            "".encode(encoding)
        except LookupError:
            raise BadFile(f"--encoding {quoted(encoding)} is not a text encoding") from None
        return encoding
    # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return codec
    return None


def _lines(text: IO[str], account: Account) -> Iterator[str]:
    legacy = False
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS), ""), 1):
        if len(line) >= MAX_LINE_CHARS:
            raise BadFile(f"longer than {MAX_LINE_CHARS:,} characters", number)
        if "\0" in line:
            raise BadFile("holds binary data; if it is text, name its --encoding", number)
        if not line.isascii():
            # Files that were joined carry a mark at the start of each part.
            line = line.lstrip("\ufeff")
            if _STRAY_BYTE.search(line):
                line = line.translate(_STRAY_AS_CP1252)
                if not legacy:
                    legacy = True
                    account.doubts.append(
                        f"line {number} is not UTF-8, so it was read as Windows-1252; "
                        "if names look wrong, give --encoding"
                    )
        yield line
