"""The views that the dashboard reads."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from cellweave.model.requests import MAX_ID_LENGTH
from cellweave.model.views import Matches, NetworkMap, StationExplanation, UserExplanation
from cellweave.server.api.paths import NETWORK, NetworkId
from cellweave.server.api.responses import JSON, NOT_MODIFIED, answer, etag_headers, not_modified
from cellweave.server.api.service import service

router = APIRouter(tags=["Dashboard"])

# Ids go in the query string, because a browser normalises path segments such as "..".
Text = Annotated[str, Query(min_length=1, max_length=MAX_ID_LENGTH)]


@router.get(NETWORK + "/map", response_model=NetworkMap, responses=NOT_MODIFIED)
async def get_map(request: Request, network: NetworkId) -> Response:
    """Map positions of every station and of a stable sample of users, with an `ETag`."""
    cached = await service(request).maps.get(network)
    return not_modified(request, cached.tag) or Response(
        cached.body, 200, etag_headers(cached.tag), JSON
    )


@router.get(NETWORK + "/search", response_model=Matches)
async def search(request: Request, network: NetworkId, prefix: Text) -> Response:
    """The first users and stations whose ids begin with `prefix`."""
    return answer(await service(request).explanations.search(network, prefix))


@router.get(NETWORK + "/explain/user", response_model=UserExplanation)
async def explain_user(request: Request, network: NetworkId, id: Text) -> Response:
    """A user's signals, its weight on each cluster, and why it has the one it has."""
    return answer(await service(request).explanations.user(network, id))


@router.get(NETWORK + "/explain/station", response_model=StationExplanation)
async def explain_station(request: Request, network: NetworkId, id: Text) -> Response:
    """A station's state and cluster, and the sampled users who hear it."""
    return answer(await service(request).explanations.station(network, id))
