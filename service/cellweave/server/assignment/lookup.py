"""Read users' current assignments, singly or a page at a time."""

import base64

from cellweave.model.answers import Assignment, UserDetail, UserPage
from cellweave.model.errors import Invalid
from cellweave.model.times import rfc3339
from cellweave.server.store.users import Placement, Users


async def get_user(store: Users, network: str, user: str) -> UserDetail:
    """A user's current assignment and latest report. Raises `NotFound` if it has not joined."""
    record, stored, serving_station = await store.get(network, user)
    detail: UserDetail = {
        **_assignment(user, stored),  # type: ignore[typeddict-item]
        "signals": record.signals,
        "measured_at": rfc3339(record.measured_at),
        "position": record.position,
    }
    if serving_station:
        detail["serving_station"] = serving_station
    return detail


async def list_users(store: Users, network: str, limit: int, cursor: str | None) -> UserPage:
    """Up to `limit` users in order of id, after `cursor`, the `next` of the previous page.

    The cursor is the last id listed, so a user who stays throughout is listed exactly once.
    """
    found = await store.page(network, after=_decode_cursor(cursor), limit=limit + 1)
    return {
        "users": [_assignment(user, stored) for user, stored in found[:limit]],
        "next": _encode_cursor(found[limit - 1][0]) if len(found) > limit else None,
    }


def _assignment(user: str, stored: Placement) -> Assignment:
    cluster, stations, epoch, serving_set, needs_handover = stored
    assignment: Assignment = {
        "user": user,
        "cluster": cluster if stations else None,
        "stations": stations,
        "epoch": epoch,
        "changed": False,
        "applied": True,
        "displaced": [],
        "warnings": [],
    }
    if serving_set is not None:
        assignment["serving_set"] = serving_set
    if needs_handover:
        assignment["needs_handover"] = True
    return assignment


def _encode_cursor(user: str) -> str:
    return base64.urlsafe_b64encode(user.encode()).decode().rstrip("=")


def _decode_cursor(cursor: str | None) -> str:
    if not cursor:
        return ""
    try:
        return base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True).decode()
    except ValueError:
        raise Invalid.at("cursor", "this is not the `next` of an earlier page") from None
