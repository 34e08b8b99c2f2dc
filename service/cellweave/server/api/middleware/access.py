"""Access control: bearer tokens if any are configured, otherwise cross-origin protection."""

from functools import lru_cache
from hashlib import blake2s
from hmac import compare_digest
from ipaddress import ip_address

from starlette.types import Scope

from cellweave.model.errors import Forbidden, Unauthenticated
from cellweave.server.config import ServerConfig

_READ_METHODS = frozenset({"GET", "HEAD"})
_PAGES = frozenset({"/", "/docs", "/openapi.json"})


class TokenCheck:
    """Bearer authentication. Digests are compared in constant time, so no length leaks."""

    def __init__(self, config: ServerConfig) -> None:
        self._rights = [
            (blake2s(token.encode(errors="surrogateescape")).digest(), writes)
            for tokens, writes in ((config.read_tokens, False), (config.write_tokens, True))
            for token in tokens
        ]

    def check(self, scope: Scope) -> None:
        """Raise `Unauthenticated` (401) or `Forbidden` (403) unless the token is sufficient."""
        if _is_static_page(scope):
            return
        header = b""
        for name, value in scope["headers"]:
            if name == b"authorization":
                header = value
                break
        if header[:7].lower() != b"bearer ":
            raise Unauthenticated("TOKEN_MISSING", "send a token, as Authorization: Bearer TOKEN")
        given, may_write = blake2s(header[7:].strip()).digest(), None
        for digest, writes in self._rights:
            if compare_digest(given, digest):
                may_write = writes
        if may_write is None:
            raise Unauthenticated("TOKEN_INVALID", "the token is not one of this service's")
        if not may_write and scope["method"] not in _READ_METHODS:
            raise Forbidden("TOKEN_READ_ONLY", "this call needs a write token")


class OriginCheck:
    """Protects a service without tokens from cross-site request forgery and DNS rebinding.

    It reads Host, Origin and Sec-Fetch-Site, which a web page cannot forge. Clients other than
    browsers send neither of the last two, and pass.
    """

    def __init__(self, config: ServerConfig) -> None:
        bound = config.host.lower()
        self._names = frozenset({"", "localhost", bound, *config.allowed_hosts})
        on_loopback = _is_loopback(bound) or not config.allow_unauthenticated
        self._checks_host = on_loopback or bool(config.allowed_hosts)

    def check(self, scope: Scope) -> None:
        """Raise `Forbidden` (403) for a cross-origin request, or a Host that could be rebound."""
        host, origin, site = b"", None, None
        for name, value in scope["headers"]:
            if name == b"host":
                host = value
            elif name == b"origin":
                origin = value
            elif name == b"sec-fetch-site":
                site = value
        if self._checks_host and _may_be_rebound(host, self._names):
            raise Forbidden(
                "HOST_NOT_ALLOWED",
                "without tokens, the Host header must be localhost or an IP address; "
                "for another name, set CELLWEAVE_ALLOWED_HOSTS or CELLWEAVE_WRITE_TOKENS",
            )
        if site is None or site == b"none":
            foreign = origin is not None and origin.partition(b"://")[2].lower() != host.lower()
        else:
            foreign = site != b"same-origin"
        if foreign and not _is_static_page(scope):
            raise Forbidden("CROSS_ORIGIN", "a page of another origin may not call this service")


def _is_static_page(scope: Scope) -> bool:
    """Whether the request is for a static file, which holds no data and is open to all."""
    path = scope["path"]
    return scope["method"] in _READ_METHODS and (path in _PAGES or path.startswith("/assets/"))


def _is_loopback(name: str) -> bool:
    try:
        return ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


@lru_cache(maxsize=16)
def _may_be_rebound(header: bytes, own_names: frozenset[str]) -> bool:
    """Whether `Host` is a name that somebody else's DNS could point at this machine."""
    host = header.decode("latin-1").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ip_address(name)
    except ValueError:
        return name not in own_names and not name.endswith(".localhost")
    return False
