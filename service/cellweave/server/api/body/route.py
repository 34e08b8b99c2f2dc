"""FastAPI route classes that read and parse request bodies within limits."""

import asyncio
import inspect
from functools import cache, partial
from typing import Any

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

from cellweave.model.parsing import is_light, parse, weigh_and_parse
from cellweave.server.api.body.bounds import bounds_of
from cellweave.server.api.body.reader import BodyReader
from cellweave.server.config import ServerConfig


class BodyRoute(APIRoute):
    """Reads an endpoint's `body` argument within its bounds, and validates it from the raw bytes.

    Small bodies are parsed inline, and large ones on a thread, one at a time. FastAPI still derives
    the OpenAPI document from the signature, but its dependency injection is bypassed: an endpoint
    with a `body` may take only `request` and path parameters besides.
    """

    parses = True

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if parameter := inspect.signature(self.endpoint).parameters.get("body"):
            self.app = partial(self._answer, parameter.annotation)

    async def _answer(
        self, model: type[BaseModel], scope: Scope, receive: Receive, send: Send
    ) -> None:
        bodies: BodyState = scope["app"].state.bodies
        bounds = bodies.bounds(model)
        raw = await bodies.reader.read(scope, receive, bounds.size)
        try:
            body: object = raw
            if self.parses and is_light(raw, bounds):
                body = parse(model, raw)
            elif self.parses:
                async with bodies.large_parse_lock:
                    body = await asyncio.to_thread(weigh_and_parse, model, raw, bounds)
            request = Request(scope, receive, send)
            response = await self.endpoint(request=request, body=body, **scope["path_params"])
        finally:
            bodies.reader.release(raw)
        del raw, body  # A slow client must not keep them in memory, uncounted.
        await response(scope, receive, send)


class RawBodyRoute(BodyRoute):
    """Passes `body` on as unparsed bytes, for another process to parse."""

    parses = False


class BodyState:
    """The body reader, bounds by model and parsing lock that an application's routes share."""

    def __init__(self, config: ServerConfig) -> None:
        self.reader = BodyReader(config)
        self.bounds = cache(partial(bounds_of, config=config))
        self.large_parse_lock = asyncio.Lock()
