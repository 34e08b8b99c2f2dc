"""Answer HEAD wherever there is a GET."""

from starlette.types import ASGIApp, Receive, Scope, Send


class HeadAsGet:
    """Routes a HEAD request as a GET. The server still sees HEAD, and leaves out the body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            scope = {**scope, "method": "GET"}
        await self._app(scope, receive, send)
