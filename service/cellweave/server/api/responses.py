"""JSON responses, and conditional GET with ETags."""

from collections.abc import Mapping

import orjson
from fastapi import Request, Response

JSON = "application/json"
NOT_MODIFIED: dict[int | str, dict[str, str]] = {
    304: {"description": "`If-None-Match` names the current version"}
}


def answer(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """Serialise `content` with orjson. This skips FastAPI's validation of the response model."""
    return Response(orjson.dumps(content), status, headers, JSON)


def etag_headers(tag: str) -> dict[str, str]:
    """Headers that let a client cache a response under `tag`, but revalidate on each use."""
    return {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}


def not_modified(request: Request, tag: str) -> Response | None:
    """A 304 response if If-None-Match matches `tag`; otherwise None."""
    known = request.headers.get("if-none-match", "")
    if f'"{tag}"' in known or known == "*":
        return Response(status_code=304, headers=etag_headers(tag))
    return None
