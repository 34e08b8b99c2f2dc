"""Where Redis is: a URL of any topology, or the variables of the O-RAN RIC's database."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from redis.asyncio.connection import SSLConnection, parse_url
from redis.exceptions import RedisError

from cellweave.model.errors import Invalid

Address = tuple[str, int]
Kind = Literal["standalone", "sentinel", "cluster"]

_SCHEMES: dict[str, Kind] = {
    "unix": "standalone",
    "redis": "standalone",
    "rediss": "standalone",
    "redis+sentinel": "sentinel",
    "rediss+sentinel": "sentinel",
    "redis+cluster": "cluster",
    "rediss+cluster": "cluster",
}
_FORMS: dict[Kind, str] = {
    "standalone": "redis://[[USER]:PASSWORD@]HOST[:PORT][/DB] or unix://PATH",
    "sentinel": "redis+sentinel://[[USER]:PASSWORD@]HOST[:PORT],.../MASTER[/DB]",
    "cluster": "redis+cluster://[[USER]:PASSWORD@]HOST[:PORT],...",
}
_LOGIN = ("username", "password")
_TLS = (
    "ssl_ca_certs",
    "ssl_ca_path",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_password",
    "ssl_cert_reqs",
    "ssl_check_hostname",
)


@dataclass(frozen=True)
class Location:
    """A parsed Redis URL.

    `addresses` are those of the server, the sentinels, or the cluster's seed nodes; a unix socket
    has none. `options` and `sentinel_options` are redis-py's connection arguments for the data
    servers and for the sentinels.
    """

    kind: Kind
    addresses: list[Address]
    master: str
    options: dict[str, Any] = field(repr=False)
    sentinel_options: dict[str, Any] = field(repr=False)

    def check_certificates(self) -> None:
        """Raise `ValueError` unless the TLS files that the URL names can be loaded."""
        if self.options.get("connection_class") is SSLConnection:
            tls = {name: self.options[name] for name in _TLS if name in self.options}
            try:
                SSLConnection(**tls).ssl_context.get()
            except (OSError, TypeError, RedisError) as error:
                raise ValueError(f"its ssl_* options cannot be used: {error}") from None


def locate(url: str) -> Location:
    """Parse a URL. The `ValueError` for a bad one quotes none of it, as it may hold a password."""
    scheme = url.partition("://")[0].lower()
    if scheme not in _SCHEMES:
        raise ValueError(f"expected {', or '.join(_FORMS.values())}; rediss in each for TLS")
    kind = _SCHEMES[scheme]
    malformed = ValueError(
        f"expected {_FORMS[kind]}, with any / ? # @ in the password percent-encoded"
    )
    # The hosts are split off by hand: `urlsplit` refuses a list with IPv6 addresses in it.
    rest, _, query = url.partition("://")[2].partition("?")
    authority, slash, path = rest.partition("/")
    login, _, hosts = authority.rpartition("@")
    segments = [unquote(segment) for segment in path.split("/") if segment]
    master = segments.pop(0) if kind == "sentinel" and segments else ""
    try:
        if scheme == "unix":
            addresses, segments = [], []
            options = dict(parse_url(f"unix://{authority}{slash}{path}?{query}"))
        else:
            port = 26379 if kind == "sentinel" else 6379
            addresses = [_address(host, port) for host in hosts.split(",")]
            options = dict(parse_url(f"{scheme.partition('+')[0]}://{login}@?{query}"))
    except ValueError:
        raise malformed from None
    database = "/".join(segments) or str(options.get("db", 0))
    if (
        "#" in url
        or not database.isdecimal()
        or (scheme == "unix" and (hosts or not path))
        or (kind == "standalone" and len(addresses) > 1)
        or (kind == "sentinel" and not master)
    ):
        raise malformed
    if kind == "cluster" and int(database):
        raise ValueError("a cluster has only database 0")
    _check_query(query, kind, tls=scheme.startswith("rediss"))
    sentinel = {name: options[name] for name in ("connection_class", *_TLS) if name in options}
    sentinel |= {name: options.pop(f"sentinel_{name}", None) for name in _LOGIN}
    return Location(kind, addresses, master, options | {"db": int(database)}, sentinel)


def without_credentials(url: str) -> str:
    """A valid URL without its login or its query, either of which can hold a password."""
    scheme, _, rest = url.partition("?")[0].partition("://")
    authority, slash, path = rest.partition("/")
    return f"{scheme}://{authority.rpartition('@')[2]}{slash}{path}"


def dbaas_url(environment: Mapping[str, str]) -> str | None:
    """The URL that the RIC's `DBAAS_*` variables stand for, if they are set."""

    def first(name: str) -> str:
        # A RIC with several databases lists them all; its service host is the first.
        return environment.get(name, "").partition(",")[0].strip()

    if not (host := first("DBAAS_SERVICE_HOST")):
        return None
    sentinel = bool(first("DBAAS_SERVICE_SENTINEL_PORT"))
    port_variable = "DBAAS_SERVICE_SENTINEL_PORT" if sentinel else "DBAAS_SERVICE_PORT"
    port = first(port_variable) or "6379"
    if not (port.isascii() and port.isdecimal() and 0 < int(port) < 65536):
        raise Invalid.at(port_variable, "expected a port number")
    address = f"[{host.strip('[]')}]:{port}" if ":" in host else f"{host}:{port}"
    try:
        _address(address, 0)
    except ValueError:
        raise Invalid.at("DBAAS_SERVICE_HOST", "expected a host name or address") from None
    if not sentinel:
        return f"redis://{address}"
    if not (master := first("DBAAS_MASTER_NAME")):
        raise Invalid.at("DBAAS_MASTER_NAME", "is needed with DBAAS_SERVICE_SENTINEL_PORT")
    return f"redis+sentinel://{address}/{quote(master, safe='')}"


def _address(text: str, default_port: int) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or parts.port == 0 or " " in text:
        raise ValueError("not an address")
    return unquote(parts.hostname), parts.port or default_port


def _check_query(query: str, kind: Kind, *, tls: bool) -> None:
    """Refuse unknown options. Timeouts, retries and the protocol are fixed by this client."""
    known = ["db", *_LOGIN, "client_name"]
    if kind == "sentinel":
        known += [f"sentinel_{name}" for name in _LOGIN]
    if tls:
        known += _TLS
    if any(name not in known for name, _ in parse_qsl(query, keep_blank_values=True)):
        raise ValueError(f"the options of this kind of URL are {', '.join(known)}")
