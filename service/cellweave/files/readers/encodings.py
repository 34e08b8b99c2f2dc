"""Detect a text file's encoding, and decode it into lines."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from cellweave.files.readers.recording import BadFile, ParseLog, quoted

MAX_LINE_CHARS = 256 * 2**20
_CHUNK_BYTES = 2**16

# The byte-order mark (BOM) of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_NON_UTF8_BYTE = re.compile("[\udc80-\udcff]")
# Western text has accents among plain letters; other scripts have whole words of high bytes.
_NON_UTF8_WORD = re.compile("[\udc80-\udcff]{3}|(?<![A-Za-z])[\udc80-\udcff]{2}(?![A-Za-z])")
_ESCAPES_TO_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def find_codec(stream: IO[bytes], encoding: str | None, log: ParseLog) -> str | None:
    """A seekable stream's codec: from its BOM, else `encoding`, else guessed from the content.

    None means UTF-8, with invalid bytes read as Windows-1252.
    """
    head = stream.read(_CHUNK_BYTES)
    stream.seek(0)
    for bom, codec in _BOMS.items():
        if head.startswith(bom):
            return codec
    if encoding:
        try:
            "".encode(encoding)
        except LookupError:
            raise BadFile(f"--encoding {quoted(encoding)} is not a text encoding") from None
        return encoding
    # UTF-16 without a BOM: in mostly Latin text, every other byte is zero.
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return codec
    sample = _non_western_sample(stream)
    stream.seek(0)
    if not sample or b"\0" in sample:
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    if best is None:
        return None
    example = next((line for line in str(best).splitlines() if not line.isascii()), "")
    log.warnings.append(
        f"the file is not UTF-8, and was guessed to be {best.encoding}, as in {quoted(example)}; "
        "if names look wrong, give --encoding"
    )
    return best.encoding


def _non_western_sample(stream: IO[bytes]) -> bytes:
    """Non-ASCII lines of the first chunk that seems neither UTF-8 nor Windows-1252."""
    while chunk := stream.read(_CHUNK_BYTES) + stream.readline(_CHUNK_BYTES):
        if not chunk.isascii() and _NON_UTF8_WORD.search(chunk.decode("utf-8", "surrogateescape")):
            return b"\n".join(line for line in chunk.splitlines() if not line.isascii())
    return b""


def decoded_lines(stream: IO[bytes], codec: str | None, log: ParseLog) -> Iterator[str]:
    """Decode with the result of `find_codec`, accepting LF, CRLF and CR line ends."""
    errors = "strict" if codec else "surrogateescape"
    legacy = False
    with io.TextIOWrapper(stream, codec or "utf-8", errors) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS), ""), 1):
            if len(line) >= MAX_LINE_CHARS:
                raise BadFile(f"longer than {MAX_LINE_CHARS:,} characters", number)
            if "\0" in line:
                raise BadFile("holds binary data; if it is text, name its --encoding", number)
            if line == "\x1a":  # How DOS programs end a file.
                continue
            if not line.isascii():
                # Concatenated files carry a BOM at the start of each part.
                line = line.lstrip("\ufeff")
                if _NON_UTF8_BYTE.search(line):
                    line = line.translate(_ESCAPES_TO_CP1252)
                    if not legacy:
                        legacy = True
                        log.warnings.append(
                            f"line {number} is not UTF-8, so it was read as Windows-1252; "
                            "if names look wrong, give --encoding"
                        )
            yield line
