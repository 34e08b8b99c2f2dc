"""JSON in and out."""

import inspect
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from cellweave.live.service import Service
from cellweave.model.errors import Invalid, Malformed, TooLarge

JSON = "application/json"


def service(request: Request) -> Service:
    """The live service behind a request."""
    found: Service = request.app.state.service
    return found


def answer(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """A JSON response. Answers are built to their types, so they are not validated again."""
    return Response(orjson.dumps(content), status, headers, JSON)


class BodyRoute(APIRoute):
    """Reads an endpoint's `body` within the size limit, and validates it straight from the bytes.

    The signature still gives the OpenAPI document. An endpoint with a body takes nothing else
    but the request and path parameters.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        endpoint = self.endpoint
        parameter = inspect.signature(endpoint).parameters.get("body")
        if parameter is None:
            return super().get_route_handler()
        model: type[BaseModel] = parameter.annotation

        async def handle(request: Request) -> Response:
            raw = await _read(request, service(request).config.max_body_bytes)
            response: Response = await endpoint(
                request=request, body=_parse(model, raw), **request.path_params
            )
            return response

        return handle


async def _read(request: Request, most: int) -> bytes:
    declared = request.headers.get("content-length", "")
    size = int(declared) if declared.isdecimal() else 0
    chunks: list[bytes] = []
    if size <= most:
        size = 0
        try:
            async for chunk in request.stream():
                if (size := size + len(chunk)) > most:
                    break
                chunks.append(chunk)
        except ClientDisconnect:
            raise Malformed("INVALID_MSG_FORMAT", "the body was cut short") from None
    if size > most:
        raise TooLarge("PAYLOAD_TOO_LARGE", f"the body is over the limit of {most} bytes")
    return b"".join(chunks)


def _parse(model: type[BaseModel], raw: bytes) -> BaseModel:
    try:
        return model.model_validate_json(raw)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        if first["type"] == "json_invalid":
            reason = first["msg"]
            raise Malformed(
                "INVALID_MSG_FORMAT", reason, [{"param": "", "reason": reason}]
            ) from None
        raise Invalid.from_validation(error) from None
