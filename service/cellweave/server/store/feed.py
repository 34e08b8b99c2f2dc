"""Reading the change feed."""

import re
from contextlib import suppress

import orjson

from cellweave.model.answers import Change, Changes, ChangeType
from cellweave.model.errors import Invalid, Unavailable
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.reassigning import reassign_users
from cellweave.server.store.users import decode_assignments

# The type letters of `lua/lib/feed.lua`.
_PLANNED, _STATION_DISABLED = "P", "S"
_TYPES: dict[str, ChangeType] = {
    "M": "moved",
    "D": "displaced",
    "R": "reported",
    "E": "expired",
    "L": "left",
}
_CURSOR = re.compile(r"([0-9a-f]{16})-([0-9]{1,18}-[0-9]{1,18})")


async def read_changes(
    redis: Connection, network: str, *, after: str | None, limits: bytes
) -> Changes:
    """One page of changes, each with the user's current assignment.

    `after` is the `next` of an earlier page, "now" for the end of the feed, or None for its oldest
    entry. `limits` comes from `script_limits`. A change superseded by a later departure or join is
    left out, so none is stale. Raises `Gone` if the feed has lost changes after the cursor.
    """
    if after in (None, "", "now"):
        incarnation, entry = "", after or ""
    elif cursor := _CURSOR.fullmatch(after or ""):
        incarnation, entry = cursor.groups()
    else:
        raise Invalid.at("after", 'give the `next` of an earlier answer, or "now"')
    call = scripts.get_changes(incarnation=incarnation, after=entry, limits=limits)
    page, assigned = await redis.on(network, call)
    reply = orjson.loads(page)
    if reply["is_scan_due"] and not reply["changes"] and entry != "now":
        # The process that toggled a station may have died before all its users had moved.
        with suppress(Unavailable):  # A Redis that refuses writes can still be read.
            await reassign_users(redis, network, limits=limits)
            page, assigned = await redis.on(network, call)
            reply = orjson.loads(page)
    changes: list[Change] = []
    for change, present, (cluster, stations, epoch, serving_set, needs_handover) in zip(
        reply["changes"], reply["present"], decode_assignments(assigned), strict=True
    ):
        letter, subject = change[0], change[1:]
        if letter == _PLANNED:
            changes.append({"type": "plan", "epoch": int(subject)})
        elif letter == _STATION_DISABLED:
            if present:
                changes.append({"type": "disabled", "epoch": epoch, "station": subject})
        elif present != (_TYPES[letter] in ("expired", "left")):
            changes.append(
                {
                    "type": _TYPES[letter],
                    "epoch": epoch,
                    "user": subject,
                    "cluster": cluster if stations else None,
                    "stations": stations,
                }
            )
            if serving_set is not None:
                changes[-1]["serving_set"] = serving_set
            if needs_handover:
                changes[-1]["needs_handover"] = True
    return {"changes": changes, "next": reply["next"]}
