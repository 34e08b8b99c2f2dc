"""The dashboard's files and the API reference. Neither loads anything from another host."""

import hashlib
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response

from cellweave.server.api.responses import etag_headers, not_modified

router = APIRouter(include_in_schema=False)

_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; "
)
_DASHBOARD_POLICY = _POLICY + "style-src 'self'; img-src 'self'; require-trusted-types-for 'script'"
_SWAGGER_POLICY = _POLICY + "style-src 'self' 'unsafe-inline'; img-src 'self' data:"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@router.get("/")
def dashboard(request: Request) -> Response:
    """The dashboard."""
    return _file(request, "index.html")


@router.get("/docs")
def reference(request: Request) -> Response:
    """Swagger UI."""
    return _file(request, "reference.html", _SWAGGER_POLICY)


@router.get("/assets/{name}")
def asset(request: Request, name: str) -> Response:
    """A script, style sheet or picture of either page."""
    if name not in _shipped():
        raise HTTPException(404)
    return _file(request, name)


def _file(request: Request, name: str, policy: str = _DASHBOARD_POLICY) -> Response:
    tag, body = _read(name)
    headers = {"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff"}
    return not_modified(request, tag) or Response(
        body, 200, headers | etag_headers(tag), _TYPES[PurePath(name).suffix]
    )


@cache
def _shipped() -> dict[str, Traversable]:
    folders = files("fastapi_swagger") / "resources", files("cellweave.server.dashboard") / "page"
    found = (file for folder in folders for file in folder.iterdir())
    return {file.name: file for file in found if PurePath(file.name).suffix in _TYPES}


@cache
def _read(name: str) -> tuple[str, bytes]:
    body = _shipped()[name].read_bytes()
    return hashlib.blake2b(body, digest_size=12).hexdigest(), body
