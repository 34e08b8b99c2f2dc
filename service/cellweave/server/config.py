"""Server options. Each is also a `CELLWEAVE_*` environment variable."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _comma_separated(given: object) -> object:
    if not isinstance(given, str):
        return given
    return [part.strip() for part in given.split(",") if part.strip()]


def _tokens(given: object) -> object:
    tokens = _comma_separated(given)
    if isinstance(given, str) and not tokens:
        raise ValueError("holds no token")
    return tokens


def _host_name(given: str) -> str:
    if not re.fullmatch(r"[\w.-]+", given, re.ASCII):
        raise ValueError(f"{given!r} is not a host name; give no scheme, port or wildcard")
    return given.lower()


def _lower_case(given: object) -> object:
    return given.lower() if isinstance(given, str) else given


def _named_requirement(given: object) -> object:
    """Also accept the numbers that uvicorn's --ssl-cert-reqs takes."""
    return {"0": "none", "1": "optional", "2": "required"}.get(str(given), given)


LogFormat = Annotated[Literal["json", "text"], BeforeValidator(_lower_case)]
LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_lower_case)]
CertReqs = Annotated[Literal["none", "optional", "required"], BeforeValidator(_named_requirement)]
Tokens = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_tokens)]
HostName = Annotated[str, AfterValidator(_host_name)]
HostNames = Annotated[tuple[HostName, ...], NoDecode, BeforeValidator(_comma_separated)]


class ServerConfig(BaseSettings):
    """The options of an API or planner process."""

    model_config = SettingsConfigDict(env_prefix="CELLWEAVE_", env_ignore_empty=True)

    host: str = Field("127.0.0.1", description="The address to bind.")
    port: int = Field(8000, ge=0, le=65535, description="The port to bind.")
    workers: int = Field(1, ge=1, description="API processes.")
    planner: bool = Field(True, description="Whether `serve` runs a planner.")
    redis_url: str | None = Field(
        None, repr=False, description="The Redis to use; without it, `serve` starts its own."
    )
    data_dir: Path = Field(Path(".cellweave"), description="Where the embedded server saves.")
    appendfsync: Literal["everysec", "always"] = Field(
        "everysec", description="When the embedded server syncs its writes to disk."
    )
    wait_replicas: int = Field(0, ge=0, description="Replicas that must confirm each write.")
    networks_file: Path | None = Field(None, description="A file of networks to keep in the store.")

    log_format: LogFormat = Field("json", description="How log lines are written.")
    log_level: LogLevel = Field("info", description="The lowest level that is logged.")
    access_log: bool = Field(False, description="Log every request.")
    heartbeat_file: Path | None = Field(None, description="A file that a live planner touches.")

    ssl_certfile: Path | None = Field(None, description="The certificate chain, to serve HTTPS.")
    ssl_keyfile: Path | None = Field(None, description="Its key, if that is in another file.")
    ssl_keyfile_password: str | None = Field(None, repr=False, description="The key's password.")
    ssl_ca_certs: Path | None = Field(None, description="Authorities for client certificates.")
    ssl_cert_reqs: CertReqs | None = Field(
        None, description="Whether clients show a certificate; required if there are authorities."
    )

    redis_timeout_s: float = Field(1.5, gt=0, description="How long a call waits for Redis.")
    lease_s: float = Field(5.0, ge=0.2, description="How long a planner's lease lasts unrenewed.")
    planner_threads: int = Field(4, ge=1, description="Fast solve slots, and as many slow ones.")
    planner_cache_bytes: int = Field(
        512 * 2**20, ge=0, description="The networks that a planner keeps between epochs."
    )
    recluster_timeout_s: float = Field(120.0, gt=0, description="How long a call awaits a plan.")
    history_epochs: int = Field(200, ge=1, description="Epochs kept in a network's history.")
    marker_ttl_s: float = Field(
        300.0, gt=0, description="How long a departure's tombstone is kept."
    )
    max_markers: int = Field(100_000, ge=1, description="Tombstones kept in that time.")
    feed_ttl_s: float = Field(120.0, gt=0, description="How long the change feed keeps a change.")
    feed_entries: int = Field(50_000, ge=1, description="Writes that the change feed keeps.")
    max_evictions: int = Field(128, ge=0, description="Evictions that one report may cause.")

    max_body_bytes: int = Field(64 * 2**20, ge=1, description="The largest request body.")
    max_batch_reports: int = Field(10_000, ge=1, description="Reports per batch.")
    max_user_signals: int = Field(4096, ge=1, description="Signals per user.")
    max_networks: int = Field(1000, ge=1, description="Networks per store.")
    max_network_stations: int = Field(200_000, ge=1, description="Stations per network.")
    max_network_users: int = Field(2_000_000, ge=1, description="Users per network.")

    write_tokens: Tokens = Field((), repr=False, description="Bearer tokens that may do anything.")
    read_tokens: Tokens = Field((), repr=False, description="Bearer tokens that may only read.")
    allow_unauthenticated: bool = Field(False, description="Bind beyond loopback without tokens.")
    allowed_hosts: HostNames = Field((), description="Names to answer to when there are no tokens.")
    require_delete_kind: bool = Field(False, description="Remove networks only with ?kind=network.")
    max_requests: int = Field(2000, ge=1, description="Requests in flight per process.")
    max_waiting: int = Field(500, ge=1, description="Of those, long polls and waits for a plan.")
    max_buffered_bytes: int = Field(256 * 2**20, ge=1, description="Body bytes buffered at once.")
    body_timeout_s: float = Field(30.0, gt=0, description="How long a body may take to arrive.")
    max_solves: int = Field(2, ge=1, description="Stateless solves that a process runs at once.")
    max_solve_s: float = Field(60.0, gt=0, description="The work of one solve, in nominal seconds.")
    solve_timeout_s: float | None = Field(
        None, gt=0, description="When a live solve is stopped; by default, from `max_solve_s`."
    )
