"""Route on the path as it was sent, so that an encoded slash stays part of its id."""

from starlette.types import ASGIApp, Receive, Scope, Send


class RawPaths:
    """Undoes the server's percent-decoding. The convertors in `api.paths` decode each id."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if raw := scope.get("raw_path"):
            scope["path"] = raw.decode("latin-1")
        await self._app(scope, receive, send)
