"""Calls to HTTP requests, and HTTP responses to answers or errors."""

import json
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Generic, cast

import httpx
import orjson

from cellweave.client.calls import Answer, Call
from cellweave.client.errors import ClientError, ServiceError, Unreachable
from cellweave.model.answers import Problem

# The read time-out exceeds the service's default wait for a plan: see also `_wait_preference`.
_TIMEOUT = httpx.Timeout(130.0, connect=5.0)
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}


class _Bearer(httpx.Auth):
    def __init__(self, token: str) -> None:
        # Checked here, since the transport's own complaint would quote the token.
        if not (token.isascii() and token.isprintable()):
            raise ClientError("a token may hold only printable ASCII characters")
        self._header = f"Bearer {token}"

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.headers["Authorization"] = self._header
        yield request


def http_options(url: str, token: str | None = None) -> dict[str, Any]:
    """The defaults of an httpx client for the service at `url`."""
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65535:
        raise ClientError("the service's URL must have the form http://HOST:PORT or https://HOST")
    # A proxy named in the environment cannot reach this machine's loopback.
    trust_env = base.scheme == "https" or base.host not in _LOOPBACK
    auth = _Bearer(token.strip()) if token and token.strip() else None
    return {"base_url": base, "timeout": _TIMEOUT, "trust_env": trust_env, "auth": auth}


class Exchange(Generic[Answer]):
    """One request and its response. `cache` holds the last response for each cached path."""

    def __init__(
        self,
        call: Call[Answer],
        http: httpx.Client | httpx.AsyncClient,
        cache: dict[str, httpx.Response],
    ) -> None:
        self._call = call
        self._cache = cache
        self._known = cache.get(call.path) if call.cached else None
        self._address = http.base_url.copy_with(userinfo=b"")
        headers = {"If-None-Match": self._known.headers["ETag"]} if self._known else {}
        if call.awaits_plan:
            headers |= _wait_preference(http)
        content = None
        if call.body is not None:
            headers["Content-Type"] = "application/json"
            # Not orjson, which writes NaN as null: in a PATCH that would drop the signal.
            content = json.dumps(call.body, separators=(",", ":"), default=_plain)
        self.request = http.build_request(
            call.method, call.path, params=call.query or None, headers=headers, content=content
        )

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Turn a failure of the transport into `Unreachable`."""
        try:
            yield
        except httpx.RequestError as error:
            reason = str(error) or type(error).__name__
            raise Unreachable(f"cannot reach the service at {self._address}: {reason}") from error

    def answer(self, response: httpx.Response) -> Answer:
        """Decode the response's body. Raises `ServiceError` for an error response."""
        if response.status_code == httpx.codes.NOT_MODIFIED and self._known:
            response = self._known
        if not response.is_success:
            self._cache.pop(self._call.path, None)
            raise ServiceError(self._problem(response))
        if response.status_code == httpx.codes.NO_CONTENT or (
            response.status_code == httpx.codes.ACCEPTED and not response.content
        ):
            return cast(Answer, None)
        if self._call.cached and "ETag" in response.headers:
            self._cache[self._call.path] = response
        try:
            body = orjson.loads(response.content)
            return cast(Answer, body[self._call.unwrap] if self._call.unwrap else body)
        except (ValueError, KeyError, TypeError) as error:
            raise ServiceError(self._foreign_problem(response)) from error

    def _problem(self, response: httpx.Response) -> Problem:
        try:
            body = orjson.loads(response.content)
        except ValueError:
            body = None
        if isinstance(body, dict) and body.keys() >= {"status", "cause", "detail"}:
            return cast(Problem, body)
        return self._foreign_problem(response)

    def _foreign_problem(self, response: httpx.Response) -> Problem:
        """For an answer from something else, such as a proxy or another service."""
        return {
            "type": "about:blank",
            "title": response.reason_phrase,
            "status": response.status_code,
            "detail": f"the answer from {self._address} is not that of a Cellweave service",
            "cause": "UNEXPECTED_ANSWER",
        }


def _wait_preference(http: httpx.Client | httpx.AsyncClient) -> dict[str, str]:
    """`Prefer: wait` (RFC 7240), a little under the read time-out; a caller's own header stays."""
    timeout_s = http.timeout.read or 0
    wait_s = min(timeout_s - min(timeout_s / 10, 5), 86_400)
    return {"Prefer": f"wait={int(wait_s)}"} if wait_s >= 1 and "Prefer" not in http.headers else {}


def _plain(value: Any) -> object:
    """The JSON form of times, mappings, and NumPy's numbers."""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
