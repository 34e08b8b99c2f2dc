"""Probes."""

from fastapi import APIRouter, Request, Response

from cellweave.api.bodies import answer, service
from cellweave.api.schemas import Health, Readiness

router = APIRouter(tags=["Health"])


@router.get("/healthz", response_model=Health)
async def health() -> Response:
    """Liveness. It does not depend on Redis."""
    return answer({"status": "alive"})


@router.get("/readyz", response_model=Readiness)
async def readiness(request: Request) -> Response:
    """Readiness: Redis takes writes."""
    return answer({"status": "ready", "planner": await service(request).check_ready()})
