"""Request ids, request metrics and the access log."""

import itertools
import logging
import re
import secrets
from collections.abc import Awaitable
from time import monotonic, perf_counter

from fastapi import FastAPI
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from cellweave.server.monitoring.counters import UNMATCHED, Counters
from cellweave.server.monitoring.logs import request_id

log = logging.getLogger("cellweave.access")

_HEADER = b"x-request-id"
_VALID_ID = re.compile(rb"[\w.:/+=@-]{1,128}").fullmatch
# Rate limit on logs: in an outage or overload every request fails, and logging all adds load.
_MAX_503_LINES_PER_S = 10
_MAX_LOGGED_BYTES = 1000


class Instrumented:
    """Wraps the whole application, so that it also sees the 500s of Starlette's outermost layer.

    Args:
        app: The application.
        counters_fd: The file descriptor of the shared `Counters` table.
        row: This process's row in that table, from 0.
        rows: The number of API processes.
        access_log: Log every request, rather than only those answered 5xx.
    """

    def __init__(
        self, app: FastAPI, *, counters_fd: int, row: int, rows: int, access_log: bool
    ) -> None:
        self._app = app
        self._access_log = access_log
        self._routes = [route for route in app.routes if isinstance(route, Route)]
        self._templates = {id(route): route.path_format for route in self._routes}
        self._counters = Counters(counters_fd, row=row, rows=rows, routes=self._templates.values())
        app.state.counters = self._counters
        self._outcomes: dict[str, int] = {}
        self._id_format = secrets.token_hex(6).encode() + b"-%x"
        self._numbers = itertools.count(1)
        self._second = self._lines = self._unlogged = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = perf_counter()
        for name, value in scope["headers"]:
            if name == _HEADER and _VALID_ID(value):
                break
        else:
            value = self._id_format % next(self._numbers)
        # Not reset: the task ends with the request, and uvicorn's log of a crash needs the id.
        request_id.set(value)
        status, problem = 500, b""

        def observe(message: Message) -> Awaitable[None]:
            nonlocal status, problem
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (_HEADER, value)]
            elif status >= 500:
                problem = problem or message.get("body", b"")
            return send(message)

        try:
            await self._app(scope, receive, observe)
        finally:
            duration_s = perf_counter() - started
            route = self._templates.get(id(scope.get("route"))) or self._template_of(scope)
            self._counters.count_request(scope["method"], route, status, duration_s)
            self._outcomes = self._outcomes or self._app.state.service.users.outcomes
            self._counters.publish_reports(self._outcomes)
            if self._access_log or (status >= 500 and self._may_log(status)):
                self._log(scope, route, status, duration_s, problem)

    def _template_of(self, scope: Scope) -> str:
        """The route of a request that was answered before it reached the router."""
        path = scope["raw_path"].decode("latin-1")
        for route in self._routes:
            if route.path_regex.match(path):
                return route.path_format
        return UNMATCHED

    def _may_log(self, status: int) -> bool:
        if status != 503:
            return True
        if (second := int(monotonic())) != self._second:
            self._second, self._lines = second, 0
        self._lines += 1
        allowed = self._lines <= _MAX_503_LINES_PER_S
        self._unlogged += not allowed
        return allowed

    def _log(
        self, scope: Scope, route: str, status: int, duration_s: float, problem: bytes
    ) -> None:
        fields = {
            "method": scope["method"],
            "route": route,
            "path": scope["raw_path"][:_MAX_LOGGED_BYTES].decode("latin-1"),
            "status": status,
            "duration_ms": round(duration_s * 1000, 3),
            "client": (scope.get("client") or [None])[0],
        }
        if problem:
            fields["problem"] = problem[:_MAX_LOGGED_BYTES].decode(errors="replace")
        if self._unlogged:
            fields["unlogged"], self._unlogged = self._unlogged, 0
        level = logging.ERROR if status >= 500 else logging.INFO
        log.log(level, "%s %s %d", scope["method"], route, status, extra={"fields": fields})
