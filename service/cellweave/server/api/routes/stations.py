"""A network's stations."""

from fastapi import APIRouter, Request, Response

from cellweave.model.answers import StationList
from cellweave.model.errors import Unavailable
from cellweave.model.requests import Stations
from cellweave.server.admin.stations import StationRegistry
from cellweave.server.api.body.route import BodyRoute
from cellweave.server.api.deletions import StationKind
from cellweave.server.api.paths import NETWORK, STATION, NetworkId, StationId
from cellweave.server.api.preferences import PREFER, Preferences, accepted
from cellweave.server.api.responses import answer
from cellweave.server.api.service import service
from cellweave.server.store.errors import Overdue

router = APIRouter(route_class=BodyRoute, tags=["Networks"])


@router.put(
    NETWORK + "/stations",
    response_model=StationList,
    responses=accepted(StationList),
    openapi_extra=PREFER,
)
async def put_stations(request: Request, network: NetworkId, body: Stations) -> Response:
    """Add or change the stations named. A toggle or a new constraint plans the network again."""
    prefer = Preferences(request)
    registry = await _registry(request, network)
    return prefer.answer({"stations": await registry.put(network, body.stations, prefer.wait)})


@router.get(NETWORK + "/stations", response_model=StationList)
async def get_stations(request: Request, network: NetworkId) -> Response:
    """Every station, whether it was added by PUT or first seen in a report."""
    registry = await _registry(request, network)
    return answer({"stations": await registry.list_all(network)})


@router.delete(STATION, status_code=204, responses=accepted(None), openapi_extra=PREFER)
async def delete_station(
    request: Request, network: NetworkId, station: StationId, kind: StationKind = "station"
) -> Response:
    """Remove a station, and plan the network again. A repeat changes nothing.

    A later report that names it registers it anew, unless `known_stations_only` is set.
    """
    prefer = Preferences(request)
    registry = await _registry(request, network)
    await registry.delete(network, station, prefer.wait)
    return prefer.answer(None, 204)


async def _registry(request: Request, network: str) -> StationRegistry:
    """The station registry, once it has the last-heard times that this process holds."""
    api = service(request)
    try:
        await api.users.last_heard.flush(network)
    except Unavailable as error:
        if isinstance(error, Overdue):  # A Redis that only refuses writes may still be read.
            raise
    return api.stations
