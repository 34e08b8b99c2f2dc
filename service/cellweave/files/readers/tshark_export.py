"""Find the measurement reports in a capture that `tshark -T json` has decoded.

Wireshark's tree mirrors the ASN.1, so it is turned back into ASN.1 JSON by its field names:
`nr-rrc.resultsSSB_Cell_element` is `resultsSSB-Cell`, and a CHOICE or list is in `…_tree`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from cellweave.files.readers.json_reports import json_values
from cellweave.files.readers.recording import BadFile, ParseLog
from cellweave.files.readers.rrc_reports import Logged

START = re.compile(r'\A[^"]*"(_index"\s*:\s*"packets-|_source"\s*:\s*\{\s*"layers")')

_MESSAGES = ("nr-rrc.UL_DCCH_Message_element", "lte-rrc.UL_DCCH_Message_element")
_FIELD = re.compile(r"(?:nr|lte)-rrc\.(?:\w+\.)*(\w+?)(_element|_tree)?")
_INTEGER = re.compile(r"-?[0-9]{1,10}")
# The fields that identify a user, each with its prefix in the user's id. The first found is used.
_USER_FIELDS = {
    "f1ap.GNB_CU_UE_F1AP_ID": "f1ap",
    "x2ap.SgNB_UE_X2AP_ID": "x2ap",
    "mac-nr.rnti": "rnti",
    "mac-lte.rnti": "rnti",
    **{f"{layer}-{rat}.ueid": "ue" for layer in ("mac", "rlc", "pdcp") for rat in ("nr", "lte")},
}


def messages_of(lines: Iterable[str], log: ParseLog) -> Iterator[Logged]:
    """Each UL-DCCH-Message that holds measurement results. A packet may have several."""
    for line, value in json_values(lines, log):
        for count, packet in enumerate(value if isinstance(value, list) else [value], 1):
            try:
                found = list(_in_packet(packet, line, count))
            except RecursionError:
                raise BadFile(f"packet {count} is nested too deeply", line) from None
            log.leave_out("packets with no measurement report", "", int(not found))
            yield from found


def _in_packet(packet: Any, line: int, count: int) -> Iterator[Logged]:
    seen: dict[str, Any] = {}  # The layers that carry a message come before it.
    for key, value in _fields(packet):
        if key not in _MESSAGES:
            seen[key] = value
        elif "measResults" in str(message := _asn1(value)):
            users = (f"{name}-{seen[each]}" for each, name in _USER_FIELDS.items() if each in seen)
            where, time = f"packet {seen.get('frame.number', count)}", seen.get("frame.time_epoch")
            yield Logged(line, where, next(users, None), time and str(time), message)


def _fields(tree: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves and the outermost RRC messages, in order, with those of repeated keys."""
    if isinstance(tree, list):
        for each in tree:
            yield from _fields(each, key)
    elif isinstance(tree, dict) and key not in _MESSAGES:
        for name, value in getattr(tree, "pairs", None) or tree.items():
            yield from _fields(value, name)
    else:
        yield key, tree


def _asn1(tree: Any) -> Any:
    if not isinstance(tree, dict):
        return int(tree) if isinstance(tree, str) and _INTEGER.fullmatch(tree) else tree
    if items := [value for key, value in tree.items() if key.startswith("Item ")]:
        # Each item is wrapped in the name of its type.
        return [next(iter(_members(item).values()), None) for item in items]
    members = _members(tree)
    if not members:  # An OCTET STRING that holds a message, decoded in its place.
        return next((_asn1(value) for key, value in _fields(tree) if key in _MESSAGES), {})
    return members.get("UL-DCCH-Message", members)


def _members(tree: Any) -> dict[str, Any]:
    """The RRC fields of a tree. A subtree takes the place of its leaf, which is only a count."""
    members: dict[str, Any] = {}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if (field := _FIELD.fullmatch(key)) and not key.endswith("_raw"):
            name = field[1].replace("_", "-")
            if field[2] or name not in members:
                members[name] = _asn1(value)
    return members
