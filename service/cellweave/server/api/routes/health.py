"""Probes and metrics."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from cellweave.server.api.responses import answer
from cellweave.server.api.schemas import Health, Readiness
from cellweave.server.api.service import service
from cellweave.server.monitoring.exposition import CONTENT_TYPE, exposition

router = APIRouter(tags=["Health"])


@router.get("/healthz", response_model=Health)
async def health() -> Response:
    """The process can serve. It does not depend on Redis, so use it for all of a pod's probes."""
    return answer({"status": "alive"})


@router.get("/readyz", response_model=Readiness)
async def readiness(request: Request) -> Response:
    """Redis takes writes. This is for alerts and scripts: it fails on all replicas at once."""
    return answer({"status": "ready", "planner": await service(request).check_ready()})


@router.get("/ric/v1/health/alive", response_model=Health)
async def xapp_health() -> Response:
    """`/healthz`, where an O-RAN RIC looks for it."""
    return await health()


@router.get("/ric/v1/health/ready", response_model=Readiness)
async def xapp_readiness(request: Request) -> Response:
    """`/readyz`, where an O-RAN RIC looks for it."""
    return await readiness(request)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics. They are served even while Redis is unavailable."""
    found = await service(request).health()
    # Only an application that `Instrumented` wraps has its requests counted.
    counters = getattr(request.app.state, "counters", None)
    return Response(await asyncio.to_thread(exposition, found, counters), media_type=CONTENT_TYPE)
