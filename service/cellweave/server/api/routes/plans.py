"""Phase 1: plans, their history, and stateless solves."""

from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response

from cellweave.model.answers import Changes, History, Plan, Solution
from cellweave.model.errors import Unavailable
from cellweave.model.requests import SolveRequest
from cellweave.server.api.body.route import RawBodyRoute
from cellweave.server.api.paths import NETWORK, NetworkId
from cellweave.server.api.preferences import PREFER, Preferences, accepted
from cellweave.server.api.problems import PROBLEM
from cellweave.server.api.responses import JSON, NOT_MODIFIED, answer, etag_headers, not_modified
from cellweave.server.api.schemas import Network
from cellweave.server.api.service import service
from cellweave.server.api.waiting import while_connected

router = APIRouter(route_class=RawBodyRoute, tags=["Plans"])


@router.get(NETWORK + "/plan", response_model=Plan, responses=NOT_MODIFIED)
async def get_plan(request: Request, network: NetworkId) -> Response:
    """The plan in force, with an `ETag`."""
    plan = await service(request).plans.current(network)
    return not_modified(request, plan.tag) or Response(plan.body, 200, etag_headers(plan.tag), JSON)


@router.post(
    NETWORK + "/recluster", response_model=Plan, responses=accepted(Network), openapi_extra=PREFER
)
async def recluster(
    request: Request,
    network: NetworkId,
    fresh: Annotated[
        bool,
        Query(description="Plan as if there were no previous plan, even past `max_change_share`."),
    ] = False,
) -> Response:
    """Run Phase 1 now. The plan includes every report acknowledged before this call."""
    api, prefer = service(request), Preferences(request)
    planning = api.plans.recluster(network, prefer.wait, is_fresh=fresh)
    try:
        # A caller that does not wait may hang up at once, and its request must still be stored.
        plan = await (while_connected(request, planning) if prefer.wait.limit_s else planning)
    except Unavailable as error:
        if prefer.is_async and error.cause == "PLAN_TIMEOUT":
            return prefer.answer(await api.networks.get(network))
        raise
    return Response(plan.body, 200, etag_headers(plan.tag), JSON)


@router.get(NETWORK + "/history", response_model=History, responses=NOT_MODIFIED)
async def get_history(request: Request, network: NetworkId) -> Response:
    """The metrics of recent epochs, oldest first, with an `ETag`."""
    plans = service(request).plans
    tag = await plans.tag(network)
    return not_modified(request, tag) or answer(
        {"history": await plans.history(network)}, 200, etag_headers(tag)
    )


@router.get(NETWORK + "/changes", response_model=Changes)
async def get_changes(
    request: Request,
    network: NetworkId,
    after: Annotated[
        str | None,
        Query(description="The `next` of the last answer, or `now`. By default the oldest kept."),
    ] = None,
    wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for a change.")] = 0,
) -> Response:
    """New plans, and users whose assignment changed. 410 once the cursor is too old."""
    feed = service(request).feed
    if not wait:
        return answer(await feed.changes(network, after, 0))
    with service(request).waiting.slot():
        return answer(await while_connected(request, feed.changes(network, after, wait)))


@router.post("/v1/solve", response_model=Solution)
async def solve(request: Request, body: SolveRequest) -> Response:
    """Solve the network in the request body. Nothing is stored."""
    solving = request.app.state.solvers.solve(cast(bytes, body))
    status, content = await while_connected(request, solving)
    return Response(content, status, media_type=JSON if status == 200 else PROBLEM)
