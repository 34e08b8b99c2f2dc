"""The ASGI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from cellweave import __version__
from cellweave.server.api.body.route import BodyState
from cellweave.server.api.document import document
from cellweave.server.api.middleware.guard import Guard
from cellweave.server.api.middleware.head import HeadAsGet
from cellweave.server.api.middleware.raw_paths import RawPaths
from cellweave.server.api.problems import install_error_handlers
from cellweave.server.api.routes import (
    dashboard,
    health,
    networks,
    pages,
    plans,
    ric,
    rrc,
    stations,
    users,
)
from cellweave.server.api.service import Service
from cellweave.server.api.solve.pool import SolverPool
from cellweave.server.config import ServerConfig
from cellweave.server.store.eviction import warn_of_eviction


def create_app(config: ServerConfig) -> FastAPI:
    """Build the application. It connects to `config.redis_url` on first use."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.service = Service(config)
        app.state.bodies = BodyState(config)
        app.state.solvers = SolverPool(config)
        warning = asyncio.create_task(warn_of_eviction(config))
        yield
        warning.cancel()
        await asyncio.wait([warning])
        await app.state.solvers.close()
        await app.state.service.close()

    app = FastAPI(
        title="Cellweave",
        version=__version__,
        description="Which group of base stations should jointly serve each user.",
        # Routes are tried in order, so the busiest come first.
        routes=[
            route
            for part in (users, ric, rrc, plans, networks, stations, health, dashboard, pages)
            for route in part.router.routes
        ],
        lifespan=lifespan,
        redirect_slashes=False,
        docs_url=None,
        redoc_url=None,
    )
    # The last added runs first, so the guard sees the same path as the router.
    app.add_middleware(Guard, config=config)
    app.add_middleware(RawPaths)
    app.add_middleware(HeadAsGet)
    install_error_handlers(app)
    app.openapi = lambda: document(app)  # type: ignore[method-assign]
    return app
