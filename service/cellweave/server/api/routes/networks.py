"""Networks and their settings."""

from fastapi import APIRouter, Request, Response

from cellweave.model.answers import Plan
from cellweave.server.api.body.route import BodyRoute
from cellweave.server.api.deletions import NetworkKind, check_network_is_meant
from cellweave.server.api.paths import NETWORK, NetworkId
from cellweave.server.api.preferences import PREFER, Preferences, accepted
from cellweave.server.api.problems import PROBLEM
from cellweave.server.api.responses import JSON, answer
from cellweave.server.api.schemas import Network, NetworkBody, NetworkList, SettingsPatch
from cellweave.server.api.service import service
from cellweave.server.api.waiting import while_connected

router = APIRouter(route_class=BodyRoute, tags=["Networks"])


@router.get("/v1/networks", response_model=NetworkList)
async def list_networks(request: Request) -> Response:
    """Every network."""
    return answer(await service(request).networks.list_all())


@router.put(
    NETWORK,
    response_model=Network,
    responses={201: {"model": Network, "description": "Created"}, **accepted(Network)},
    openapi_extra=PREFER,
)
async def put_network(request: Request, network: NetworkId, body: NetworkBody) -> Response:
    """Create a network, or replace its settings. Its users and stations stay."""
    prefer = Preferences(request)
    stored, created = await service(request).networks.put(network, body, prefer.wait)
    return prefer.answer(stored, 201 if created else 200)


@router.patch(NETWORK, response_model=Network, responses=accepted(Network), openapi_extra=PREFER)
async def patch_network(request: Request, network: NetworkId, body: SettingsPatch) -> Response:
    """Change the settings named, and keep the rest. Returns when they are in force."""
    changes = body.model_dump(exclude_unset=True)
    prefer = Preferences(request)
    return prefer.answer(await service(request).networks.patch(network, changes, prefer.wait))


@router.post(NETWORK + "/preview", response_model=Plan)
async def preview(request: Request, network: NetworkId, body: SettingsPatch) -> Response:
    """The plan that a `PATCH` of these settings would give the live users. Nothing changes."""
    changes = body.model_dump(exclude_unset=True)
    settings, users = await service(request).networks.proposed(network, changes)
    solving = request.app.state.solvers.preview(network, settings, users=users)
    status, content = await while_connected(request, solving)
    return Response(content, status, media_type=JSON if status == 200 else PROBLEM)


@router.get(NETWORK, response_model=Network)
async def get_network(request: Request, network: NetworkId) -> Response:
    """A network's settings and status: its plan's age, and why the last run failed if it did."""
    return answer(await service(request).networks.get(network))


@router.delete(NETWORK, status_code=204)
async def delete_network(
    request: Request, network: NetworkId, kind: NetworkKind = "network"
) -> Response:
    """Remove a network, with its users, stations and plans."""
    api = service(request)
    check_network_is_meant(request, kind_required=api.config.require_delete_kind)
    await api.networks.delete(network)
    return Response(status_code=204)
