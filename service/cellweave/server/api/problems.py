"""Every error as `application/problem+json`."""

from collections.abc import Mapping
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from cellweave.model.errors import CellweaveError, Invalid

PROBLEM = "application/problem+json"
_METHODS = ("DELETE", "GET", "HEAD", "PATCH", "POST", "PUT")
_HEADERS = {
    401: {"WWW-Authenticate": 'Bearer realm="cellweave"'},
    408: {"Connection": "close"},
    415: {"Accept-Encoding": "identity"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


def problem_response(error: CellweaveError, headers: Mapping[str, str] | None = None) -> Response:
    """The HTTP response for `error`, with its status's usual headers and any extra `headers`."""
    headers = {**_HEADERS.get(error.status, {}), **(headers or {})}
    return Response(orjson.dumps(error.problem()), error.status, headers, PROBLEM)


def install_error_handlers(app: FastAPI) -> None:
    """Make `app` answer every exception with problem details."""

    @app.exception_handler(CellweaveError)
    async def refused(_: Request, error: CellweaveError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        return problem_response(
            Invalid.listing(
                [
                    {"param": found["loc"][1], "reason": found["msg"].removeprefix("Value error, ")}
                    for found in error.errors()
                ]
            )
        )

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        refusal = CellweaveError(status.name, f"{status.phrase}; /docs lists the routes")
        refusal.status = status.value
        if status is HTTPStatus.METHOD_NOT_ALLOWED:
            return problem_response(refusal, {"Allow": _allowed(app, request)})
        return problem_response(refusal, error.headers)

    @app.exception_handler(Exception)
    async def crashed(_: Request, error: Exception) -> Response:
        # Starlette raises the error again, at which uvicorn closes the connection.
        failure = CellweaveError("SYSTEM_FAILURE", "the server's log has the cause")
        return problem_response(failure, {"Connection": "close"})


def _allowed(app: FastAPI, request: Request) -> str:
    """The Allow header: all methods of the path. Starlette lists only its first route's."""
    return ", ".join(
        method
        for method in _METHODS
        if any(
            route.matches({**request.scope, "method": method.replace("HEAD", "GET")})[0]
            is Match.FULL
            for route in app.routes
        )
    )
