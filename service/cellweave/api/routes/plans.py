"""Phase 1: plans, their history, and stateless solves."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from cellweave.api.bodies import JSON, BodyRoute, answer, service
from cellweave.api.paths import NETWORK, NetworkId
from cellweave.live import stateless
from cellweave.live.plans import TaggedPlan
from cellweave.model.answers import Changes, History, Plan, Solution
from cellweave.model.requests import SolveRequest

router = APIRouter(route_class=BodyRoute, tags=["Plans"])


@router.get(
    NETWORK + "/plan",
    response_model=Plan,
    responses={304: {"description": "`If-None-Match` names the plan in force"}},
)
async def get_plan(request: Request, network: NetworkId) -> Response:
    """The plan in force, with an `ETag`."""
    plan = await service(request).plans.current(network)
    known = request.headers.get("if-none-match", "")
    if f'"{plan.tag}"' in known or known == "*":
        return Response(status_code=304, headers=_headers(plan))
    return Response(plan.body, headers=_headers(plan), media_type=JSON)


@router.post(NETWORK + "/recluster", response_model=Plan)
async def recluster(request: Request, network: NetworkId) -> Response:
    """Run Phase 1 now. The plan includes every report acknowledged before this call."""
    plan = await service(request).plans.recluster(network)
    return Response(plan.body, headers=_headers(plan), media_type=JSON)


@router.get(NETWORK + "/history", response_model=History)
async def get_history(request: Request, network: NetworkId) -> Response:
    """The metrics of recent epochs, oldest first."""
    return answer({"history": await service(request).plans.history(network)})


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
    return answer(await service(request).feed.changes(network, after, wait))


@router.post("/v1/solve", response_model=Solution)
async def solve(request: Request, body: SolveRequest) -> Response:
    """Solve a network that is given whole. Nothing is stored."""
    return answer(await stateless.solve(body, service(request).config))


def _headers(plan: TaggedPlan) -> dict[str, str]:
    return {"ETag": f'"{plan.tag}"', "Cache-Control": "no-cache"}
