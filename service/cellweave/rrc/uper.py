"""Decode UL-DCCH-Messages from unaligned PER, with the optional pycrate.

pycrate keeps each value in the shared schema objects, so a process may decode on one thread only.
"""

import logging
from functools import cache
from importlib.util import find_spec
from typing import Any

from cellweave.model.errors import Invalid
from cellweave.rrc.measurements import Measurement, Rat, read_message

MAX_BYTES = 9000  # The largest PDCP SDU, and so the largest RRC message.


def from_hex(text: str) -> bytes:
    """A message's bytes. Raises `Invalid` if they are not hex, too many, or cannot be decoded."""
    too_long = f"longer than an RRC message can be, which is {MAX_BYTES} bytes"
    if len(text) > 4 * MAX_BYTES:
        raise Invalid.at("/uper", too_long)
    try:
        encoded = bytes.fromhex(text.strip().lower().removeprefix("0x"))
    except ValueError:
        encoded = b""
    if not encoded:
        raise Invalid.at("/uper", "expected pairs of hex digits")
    if len(encoded) > MAX_BYTES:
        raise Invalid.at("/uper", too_long)
    if not _has_decoder():
        remedy = 'run `pip install pycrate` and restart, or send "message"'
        raise Invalid.at("/uper", f"decoding needs the rrc extra: {remedy}")
    return encoded


def read_uper(rat: Rat, encoded: bytes) -> Measurement:
    """The cells of an encoded measurement report. Raises `Invalid`, pointing at `/uper`."""
    from pycrate_core.charpy import Charpy

    codec, bits = schema(rat), Charpy(encoded)
    broken = f"not an {rat.upper()} UL-DCCH-Message in UPER"
    try:
        codec.from_uper(bits)
        message = _as_json(codec.get_val())
    except Exception:  # On broken input pycrate raises built-in errors as well as its own.
        raise Invalid.at("/uper", f"{broken}: it is cut short or malformed") from None
    try:
        measurement = read_message(rat, message)
    except Invalid as error:
        raise Invalid.at("/uper", error.params[0]["reason"]) from None
    # Most bytes decode as something, so what is left over is the sign of a wrong `rat` or a header.
    if any(rest := bits.get_bytes()):
        raise Invalid.at("/uper", f"{broken}: {len(rest)} bytes follow the message's end")
    return measurement


@cache
def schema(rat: Rat) -> Any:
    """pycrate's UL-DCCH-Message. Each takes about 0.4 s and 30 MB to load."""
    from pycrate_asn1rt.asnobj import ASN1Obj

    ASN1Obj._SILENT = True  # It would log every extension of a later release.
    logging.getLogger("pycrate").setLevel(logging.ERROR)
    if rat == "nr":
        from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

        return NR_RRC_Definitions.UL_DCCH_Message
    from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions

    return EUTRA_RRC_Definitions.UL_DCCH_Message


@cache
def _has_decoder() -> bool:
    return find_spec("pycrate_asn1dir") is not None


def _as_json(value: Any) -> Any:
    """pycrate's value with each CHOICE as ASN.1 JSON has it. Its own JSON is slower to make."""
    if isinstance(value, dict):
        return {key: _as_json(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    if isinstance(value, tuple) and isinstance(value[0], str):
        return {value[0]: _as_json(value[1])}
    return value
