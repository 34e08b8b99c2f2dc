"""Conditional answers."""

from fastapi import Request, Response

NOT_MODIFIED: dict[int | str, dict[str, str]] = {
    304: {"description": "`If-None-Match` names the current version"}
}


def tag_headers(tag: str) -> dict[str, str]:
    """The headers of an answer that may be kept, but must be checked before each use."""
    return {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}


def unchanged(request: Request, tag: str) -> Response | None:
    """A 304 if the caller has this version already."""
    known = request.headers.get("if-none-match", "")
    if f'"{tag}"' in known or known == "*":
        return Response(status_code=304, headers=tag_headers(tag))
    return None
