"""Path templates, and the decoding of the ids in them."""

from typing import Annotated
from urllib.parse import quote, unquote_to_bytes

from fastapi import Path
from starlette.convertors import Convertor, register_url_convertor

from cellweave.model.errors import Invalid
from cellweave.model.requests import MAX_ID_LENGTH

NETWORK = "/v1/networks/{network:network_id}"
USER = NETWORK + "/users/{user:user_id}"
STATION = NETWORK + "/stations/{station:station_id}"
# Liveness and readiness probes, which need no token and are never shed under load.
PROBES = frozenset({"/healthz", "/readyz", "/ric/v1/health/alive", "/ric/v1/health/ready"})

_RULE = (
    f"Any text of up to {MAX_ID_LENGTH} characters, percent-encoded. "
    "In a new id, no part between slashes may be `.` or `..`."
)
NetworkId = Annotated[str, Path(description=_RULE, examples=["city"])]
UserId = Annotated[str, Path(description=_RULE, examples=["ue-7"])]
StationId = Annotated[str, Path(description=_RULE, examples=["bs-1"])]


class _IdConvertor(Convertor[str]):
    """Percent-decodes and validates an id. `RawPaths` leaves the path encoded for this."""

    def __init__(self, name: str, regex: str) -> None:
        self._param = f"{{{name}}}"
        self.regex = regex  # type: ignore[misc]

    def convert(self, value: str) -> str:
        if "%" in value or not value.isascii():
            try:
                value = unquote_to_bytes(value.encode("latin-1")).decode()
            except UnicodeError:
                raise Invalid.at(self._param, "the id is not UTF-8") from None
        if len(value) > MAX_ID_LENGTH:
            raise Invalid.at(self._param, f"an id has at most {MAX_ID_LENGTH} characters")
        return value

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("network_id", _IdConvertor("network", "[^/]+"))
# A user's or station's id ends the path, so its slashes may also come unencoded.
register_url_convertor("user_id", _IdConvertor("user", ".+"))
register_url_convertor("station_id", _IdConvertor("station", ".+"))
