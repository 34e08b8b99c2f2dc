"""Phase 2: users and their reports."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from cellweave.model.answers import Assignment, BatchResults, UserDetail, UserPage
from cellweave.model.errors import Invalid
from cellweave.model.requests import Batch, Patch, Report
from cellweave.model.times import parse_measured_at
from cellweave.server.api.body.route import BodyRoute
from cellweave.server.api.deletions import UserKind
from cellweave.server.api.paths import NETWORK, USER, NetworkId, UserId
from cellweave.server.api.responses import answer
from cellweave.server.api.service import service

router = APIRouter(route_class=BodyRoute, tags=["Users"])

_BARE_PLUS = re.compile(r" (?=\d\d:\d\d$)")


@router.put(
    USER, response_model=Assignment, responses={201: {"model": Assignment, "description": "Joined"}}
)
async def put_user(request: Request, network: NetworkId, user: UserId, body: Report) -> Response:
    """Join a user, or replace all its signals."""
    assignment, joined = await service(request).users.report(network, user, body)
    return answer(assignment, 201 if joined else 200)


@router.patch(USER, response_model=Assignment)
async def patch_user(request: Request, network: NetworkId, user: UserId, body: Patch) -> Response:
    """Merge signals into those of a user who has joined."""
    return answer(await service(request).users.patch(network, user, body))


@router.post(NETWORK + "/reports", response_model=BatchResults)
async def send_reports(request: Request, network: NetworkId, body: Batch) -> Response:
    """Apply reports and departures in order. A bad item gets its own error; the rest apply."""
    return answer({"results": await service(request).users.batch(network, body.reports)})


@router.get(USER, response_model=UserDetail)
async def get_user(request: Request, network: NetworkId, user: UserId) -> Response:
    """A user's assignment now, with its signals."""
    return answer(await service(request).users.get(network, user))


@router.delete(USER, status_code=204)
async def delete_user(
    request: Request,
    network: NetworkId,
    user: UserId,
    measured_at: Annotated[
        str | None, Query(description="RFC 3339, or epoch seconds or milliseconds.")
    ] = None,
    kind: UserKind = "user",
) -> Response:
    """Remove a user. A repeat, or a departure older than its latest report, changes nothing."""
    try:
        # The "+" of a zone, when it is not percent-encoded, arrives as a space.
        time = None if measured_at is None else parse_measured_at(_BARE_PLUS.sub("+", measured_at))
    except ValueError as error:
        raise Invalid.at("measured_at", str(error)) from None
    await service(request).users.leave(network, user, time)
    return Response(status_code=204)


@router.get(NETWORK + "/users", response_model=UserPage)
async def list_users(
    request: Request,
    network: NetworkId,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Response:
    """Users in order of id."""
    return answer(await service(request).users.page(network, limit, cursor))
