"""Access control and load shedding, decided from the headers before any body is read."""

from starlette.types import ASGIApp, Receive, Scope, Send

from cellweave.model.errors import CellweaveError, Unavailable
from cellweave.server.api.middleware.access import OriginCheck, TokenCheck
from cellweave.server.api.paths import PROBES
from cellweave.server.api.problems import problem_response
from cellweave.server.config import ServerConfig


class Guard:
    """Answers 401 or 403 without access, and 503 while `max_requests` are in flight."""

    def __init__(self, app: ASGIApp, config: ServerConfig) -> None:
        self._app = app
        has_tokens = config.write_tokens or config.read_tokens
        self._check = (TokenCheck(config) if has_tokens else OriginCheck(config)).check
        self._free_slots = config.max_requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            await self._app(scope, receive, send)
            return
        try:
            self._check(scope)
            # Scrapes are never shed: metrics matter most during an overload.
            if self._free_slots <= 0 and scope["path"] != "/metrics":
                raise Unavailable("OVERLOADED", "too many requests are under way")
        except CellweaveError as error:
            await problem_response(error)(scope, receive, send)
            return
        self._free_slots -= 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._free_slots += 1
