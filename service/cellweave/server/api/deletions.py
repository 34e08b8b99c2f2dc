"""Keep a DELETE whose path was shortened on its way from removing something else.

A client or proxy may turn `/v1/networks/town/users/..` into `/v1/networks/town`. It leaves the
query alone, so `?kind=user` still shows what the caller meant.
"""

from typing import Annotated, Any, Literal

from fastapi import Query, Request
from pydantic import BeforeValidator

from cellweave.model.errors import Invalid

_COLLAPSED = 'a client or proxy may have removed a "." or ".." segment from the path'


def _must_be(kind: str) -> Any:
    def check(given: object) -> object:
        if given != kind:
            raise ValueError(f"this path names a {kind}; {_COLLAPSED}")
        return given

    return BeforeValidator(check)


_QUERY = "What is to be removed. The call is refused if the path names something else."
NetworkKind = Annotated[Literal["network"], _must_be("network"), Query(description=_QUERY)]
UserKind = Annotated[Literal["user"], _must_be("user"), Query(description=_QUERY)]
StationKind = Annotated[Literal["station"], _must_be("station"), Query(description=_QUERY)]


def check_network_is_meant(request: Request, *, kind_required: bool) -> None:
    """Raise `Invalid` for a DELETE that has a departure's time, or lacks a required `kind`."""
    if "measured_at" in request.query_params:
        raise Invalid.at("measured_at", f"this path names a network; {_COLLAPSED}")
    if kind_required and "kind" not in request.query_params:
        raise Invalid.at("kind", "this service removes a network only with ?kind=network")
