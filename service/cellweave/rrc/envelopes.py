"""Find a measurement report's `measResults` inside what surrounds it.

That is srsRAN's wrapper, the UL-DCCH-Message, and in dual connectivity the
ULInformationTransferMRDC in which the master node receives the secondary cell group's NR report.
"""

import re
from typing import Literal, NamedTuple

from cellweave.model.errors import Invalid
from cellweave.rrc.nodes import Node

Rat = Literal["nr", "lte"]
OTHER_RAT: dict[Rat, Rat] = {"nr": "lte", "lte": "nr"}

MAX_BYTES = 9000  # The largest PDCP SDU, and so the largest RRC message.
WRAPPER = "UL-DCCH-Message"

_REPORT_PATHS: dict[Rat, tuple[str, ...]] = {
    "nr": ("measurementReport",),
    "lte": ("c1", "measurementReport-r8"),
}
# The field that holds the NR message, in LTE's transfer and in NR's.
_TRANSFERS = {
    "ulInformationTransferMRDC-r15": "ul-DCCH-MessageNR-r15",
    "ulInformationTransferMRDC": "ul-DCCH-MessageNR",
}
_INNER_PARTS = re.compile(r"c1|[mM]easurementReport(-r8)?|criticalExtensions|measResults|measId")
_DUMP_OFFSET = re.compile(r"^[ \t]*[0-9a-f]{3,7}0:[ \t]", re.MULTILINE)
_SEPARATORS = re.compile(r"[\s:,.;_-]+|(?=0x)|(?=\\x)")
_GROUP = re.compile(r"(?:0x|\\x)([0-9a-f])|(?:0x|\\x)?((?:[0-9a-f]{2})+)")


class Results(NamedTuple):
    """A report's `measResults`. `of_scg` is whether it came in a ULInformationTransferMRDC."""

    rat: Rat
    node: Node
    of_scg: bool


class Encoded(NamedTuple):
    """A UL-DCCH-Message in UPER, and the JSON pointer of its hex."""

    rat: Rat
    data: bytes
    at: str = "/uper"
    of_scg: bool = False


def find_results(rat: Rat | None, message: Node, *, of_scg: bool = False) -> Results | Encoded:
    """The results in a UL-DCCH-Message, which must be of `rat` if that is given."""
    kinds = _unwrapped(message).need("message")
    while (kind := kinds.choice()) in ("c1", "c2", "messageClassExtension"):
        kinds = kinds.need(kind)
    if kind in _TRANSFERS and not of_scg:
        transfer = kinds.need(kind).need("criticalExtensions").need("c1").need(kind)
        if (inner := transfer.get(_TRANSFERS[kind])) is None:
            raise Invalid.at(transfer.at, f"the {kind} holds no NR message")
        if isinstance(inner.value, str):
            return Encoded("nr", from_hex(inner.value, inner.at), inner.at, of_scg=True)
        return find_results("nr", inner, of_scg=True)
    if kind != "measurementReport":
        which = "the secondary node's message" if of_scg else "the message"
        raise Invalid.at(kinds.at, f"{which} is {kind!r}, not a measurementReport")
    report = kinds.need(kind).need("criticalExtensions")
    found = next((each for each, path in _REPORT_PATHS.items() if path[0] == report.choice()), None)
    if found is None:
        raise Invalid.at(report.at, f"holds {report.choice()!r}, which is of a later release")
    if rat not in (None, found):
        raise Invalid.at(report.at, f'it is an {found.upper()} message: try "rat": "{found}"')
    for step in _REPORT_PATHS[found]:
        report = report.need(step)
    return Results(found, report.need("measResults"), of_scg)


def from_hex(text: str, at: str) -> bytes:
    """The bytes of hex, plain or as dumps write it: `00:40`, `0x0, 0x40` or `0000: 00 40`."""
    too_long = Invalid.at(at, f"longer than an RRC message can be, which is {MAX_BYTES} bytes")
    if len(text) > 8 * MAX_BYTES:
        raise too_long
    try:
        encoded = bytes.fromhex(text)
    except ValueError:
        groups = filter(None, _SEPARATORS.split(_DUMP_OFFSET.sub(" ", text.lower())))
        matches = list(map(_GROUP.fullmatch, groups))
        digits = "".join(each[2] or f"0{each[1]}" for each in matches if each)
        encoded = bytes.fromhex(digits) if all(matches) else b""
    if not encoded:
        raise Invalid.at(at, "expected pairs of hex digits")
    if len(encoded) > MAX_BYTES:
        raise too_long
    return encoded


def _unwrapped(message: Node) -> Node:
    """Takes off `[{"UL-DCCH-Message": …}]`, as srsRAN and OCUDU write it, or either half of it."""
    if isinstance(message.value, list):
        if (count := len(message.value)) != 1:
            raise Invalid.at(message.at, f"a list of {count} messages: send one in each item")
        (message,) = message.items(1)
    message = message.get(WRAPPER) or message
    if message.get("message") is None:
        if any(map(_INNER_PARTS.fullmatch, message.value)):
            whole = '{"message": {"c1": {"measurementReport": {"criticalExtensions": …}}}}'
            reason = f"it is a bare MeasurementReport: send the whole {WRAPPER}, as {whole}"
            raise Invalid.at(message.at, reason)
        if len(message.value) == 1 and (channel := message.choice()).endswith("-Message"):
            raise Invalid.at(message.at, f"it is a {channel}, not a {WRAPPER}")
    return message
