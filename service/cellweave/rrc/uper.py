"""Decode UL-DCCH-Messages from unaligned PER, with the optional pycrate.

pycrate keeps each value in the shared schema objects, so a process may decode on one thread only.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import product
from typing import Any

from cellweave.model.errors import Invalid
from cellweave.rrc.envelopes import OTHER_RAT, Encoded, Rat
from cellweave.rrc.measurements import Measurement, read_message

_PDCP_HEADER_BYTES = {"nr": 2, "lte": 1}  # on a signalling radio bearer
_MAC_I_BYTES = 4


def require_decoder(at: str) -> None:
    """Raise `Invalid` at the JSON pointer `at`, unless pycrate is installed."""
    if not _has_decoder():
        remedy = 'run `pip install pycrate` and restart, or send "message"'
        raise Invalid.at(at, f"decoding needs the rrc extra: {remedy}")


def read_uper(encoded: Encoded) -> Measurement:
    """The cells of an encoded measurement report. Raises `Invalid`, pointing at `encoded.at`."""
    try:
        return _read(encoded, padded=True)
    except Invalid as error:
        # Most bytes decode as some message, so the first fault seldom names the cause.
        mistake = None if encoded.of_scg else next(_mistakes(encoded.rat, encoded.data), None)
        raise Invalid.at(encoded.at, mistake or error.params[0]["reason"]) from None


def _read(encoded: Encoded, *, padded: bool = False) -> Measurement:
    rat = encoded.rat
    found = read_message(rat, _decode(rat, encoded.data, padded=padded), of_scg=encoded.of_scg)
    return _read(found, padded=padded) if isinstance(found, Encoded) else found


def _decode(rat: Rat, data: bytes, *, padded: bool = False, bare: bool = False) -> Any:
    """A UL-DCCH-Message in ASN.1 JSON.

    With `padded`, zeros may follow it in `data`. With `bare`, `data` is only its MeasurementReport.
    """
    from pycrate_core.charpy import Charpy

    codec, bits = schema(rat, "MeasurementReport" if bare else "UL_DCCH_Message"), Charpy(data)
    broken = f"not an {rat.upper()} UL-DCCH-Message in UPER"
    try:
        codec.from_uper(bits)
        value = _as_json(codec.get_val())
    except Exception:  # On broken input pycrate raises built-in errors as well as its own.
        raise Invalid.at("", f"{broken}: it is cut short or malformed") from None
    if (rest := bits.get_bytes()) and (any(rest) or not padded):
        raise Invalid.at("", f"{broken}: {len(rest)} bytes follow the message's end")
    return {"message": {"c1": {"measurementReport": value}}} if bare else value


def _mistakes(given: Rat, data: bytes) -> Iterator[str]:
    """Descriptions of the usual mistakes that, once undone, leave a whole measurement report."""
    rats = given, OTHER_RAT[given]
    for (has_header, has_mac), rat in product(product((False, True), repeat=2), rats):
        header = _PDCP_HEADER_BYTES[rat] * has_header
        parts = [f"header (the first {header} of its bytes)"] * has_header
        parts += [f"MAC-I (the last {_MAC_I_BYTES})"] * has_mac
        advice = [f'it is an {rat.upper()} message: try "rat": "{rat}"'] * (rat != given)
        if parts:
            advice.append(f"it is a PDCP PDU: strip PDCP's {' and '.join(parts)}")
        with suppress(Invalid):
            _read(Encoded(rat, data[header : len(data) - _MAC_I_BYTES * has_mac]))
            yield ", and ".join(advice)
    for rat in rats:
        with suppress(Invalid):
            read_message(rat, _decode(rat, data, bare=True))
            also = f', with "rat": "{rat}"' * (rat != given)
            yield f"it is a bare MeasurementReport: send the whole UL-DCCH-Message{also}"


@cache
def schema(rat: Rat, name: str = "UL_DCCH_Message") -> Any:
    """One of pycrate's ASN.1 types. Each technology takes about 0.4 s and 30 MB to load."""
    from pycrate_asn1rt.asnobj import ASN1Obj

    ASN1Obj._SILENT = True  # It would log every extension of a later release.
    logging.getLogger("pycrate").setLevel(logging.ERROR)
    if rat == "nr":
        from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

        return getattr(NR_RRC_Definitions, name)
    from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions

    return getattr(EUTRA_RRC_Definitions, name)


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
    return value.hex() if isinstance(value, bytes) else value
