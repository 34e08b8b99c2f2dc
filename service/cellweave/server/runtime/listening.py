"""The API's listening socket: binding, the check on its exposure, and TLS."""

import ipaddress
import socket
import ssl
from typing import Any

from cellweave.model.errors import Invalid, Unavailable
from cellweave.server.config import ServerConfig

_BACKLOG = 2048
_CERT_REQS = {"none": ssl.CERT_NONE, "optional": ssl.CERT_OPTIONAL, "required": ssl.CERT_REQUIRED}


def listen(config: ServerConfig) -> socket.socket:
    """Bind `config.host` and `config.port`, for all API processes to share.

    The supervisor holds the socket, so connections queue rather than fail while a worker restarts.
    """
    host, port = config.host, config.port
    try:
        # IPv4 first, where a name has both kinds of address.
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0])
        check_exposure(config, str(address[0]))
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise Unavailable(
            "ADDRESS_UNUSABLE",
            f"cannot listen on {host} port {port}: {reason}; give another --host or --port",
        ) from error
    # Accepted connections inherit this. Without it, an answer can wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def check_exposure(config: ServerConfig, address: str) -> None:
    """Refuse a non-loopback IP `address` without tokens or `allow_unauthenticated`."""
    if config.write_tokens or config.read_tokens or config.allow_unauthenticated:
        return
    bound = ipaddress.ip_address(address)
    if not (getattr(bound, "ipv4_mapped", None) or bound).is_loopback:
        raise Invalid.at(
            "--host",
            f"{config.host} is beyond loopback, where anyone could change every network; "
            "set CELLWEAVE_WRITE_TOKENS, or give --allow-unauthenticated",
        )


def url_of(config: ServerConfig, host: str, port: int) -> str:
    """The URL of the API at `host` and `port`; HTTPS if `config` has a certificate."""
    scheme = "https" if config.ssl_certfile else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def tls_options(config: ServerConfig) -> dict[str, Any]:
    """uvicorn's TLS arguments."""
    clients = config.ssl_cert_reqs or ("required" if config.ssl_ca_certs else "none")
    return {
        "ssl_certfile": config.ssl_certfile,
        "ssl_keyfile": config.ssl_keyfile,
        "ssl_keyfile_password": config.ssl_keyfile_password,
        "ssl_ca_certs": config.ssl_ca_certs,
        "ssl_cert_reqs": _CERT_REQS[clients],
    }


def check_tls(config: ServerConfig) -> None:
    """Load the TLS files as uvicorn will, and raise `Invalid` naming the option at fault."""
    cert, key, ca_certs = config.ssl_certfile, config.ssl_keyfile, config.ssl_ca_certs
    checks_clients = config.ssl_cert_reqs in ("optional", "required")
    if cert is None:
        if key or ca_certs or checks_clients:
            raise Invalid.at("--ssl-certfile", "the other TLS options need a certificate")
        return
    if checks_clients and ca_certs is None:
        raise Invalid.at("--ssl-ca-certs", "is needed to check clients' certificates")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    for flag, path in (("--ssl-certfile", cert), ("--ssl-ca-certs", ca_certs)):
        try:
            if path:
                context.load_verify_locations(path)
        except OSError as error:
            raise _unusable(flag, path, error, "it holds no PEM certificate") from None
    try:
        # With no password given, OpenSSL would ask at the terminal.
        context.load_cert_chain(cert, key, lambda: config.ssl_keyfile_password or "")
    except OSError as error:
        fault = "it is not the certificate's PEM key, or CELLWEAVE_SSL_KEYFILE_PASSWORD is wrong"
        raise _unusable("--ssl-keyfile", key or cert, error, fault) from None


def _unusable(flag: str, path: object, error: OSError, tls_fault: str) -> Invalid:
    reason = tls_fault if isinstance(error, ssl.SSLError) else error.strerror
    return Invalid.at(flag, f"cannot use {path}: {reason}")
