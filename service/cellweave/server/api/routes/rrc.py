"""RRC measurement reports, as a RAN controller holds them."""

import asyncio
from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, cast

from fastapi import APIRouter, Request, Response
from pydantic import ConfigDict, PlainValidator, RootModel

from cellweave.model.answers import BatchResults
from cellweave.model.errors import Invalid, Malformed, TooLarge
from cellweave.model.nesting import list_slices, without_deep_values
from cellweave.model.parsing import Bounds, is_light, parse, weigh
from cellweave.rrc.reports import RrcReport
from cellweave.server.api.body.route import BodyState, RawBodyRoute
from cellweave.server.api.paths import NETWORK, NetworkId
from cellweave.server.api.responses import answer
from cellweave.server.api.service import service

router = APIRouter(route_class=RawBodyRoute, tags=["Controllers"])

_RESULTS = {
    "measId": 1,
    "measResultPCell": {"rsrpResult": 60, "rsrqResult": 20},
    "measResultNeighCells": {
        "measResultListEUTRA": [{"physCellId": 12, "measResult": {"rsrpResult": 52}}]
    },
}
_REPORT = {"criticalExtensions": {"c1": {"measurementReport-r8": {"measResults": _RESULTS}}}}
_EXAMPLE: Any = {
    "user": "ue-7",
    "serving_station": "bs-1",
    "rat": "lte",
    "message": {"message": {"c1": {"measurementReport": _REPORT}}},
}


class RrcMessages(RootModel[Any]):
    """One RRC measurement report, or a list of them."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    # Left raw here and validated one by one, so that a bad item does not refuse the others.
    root: Annotated[
        Any, PlainValidator(lambda raw: raw, json_schema_input_type=RrcReport | list[RrcReport])
    ]


@router.post(NETWORK + "/reports/rrc", response_model=BatchResults)
async def send_rrc_reports(request: Request, network: NetworkId, body: RrcMessages) -> Response:
    """Apply LTE and NR measurement reports in order. A bad item gets its own error; the rest apply.

    Neighbours' PCIs are resolved through the stations' `neighbours`, `pci`, `carrier` and position.
    One that is unknown or ambiguous is dropped, and named in `warnings`. A report updates the cells
    that it names, and readings from the user's other measurements stay until they are 10 s old.
    """
    api = service(request)
    value = await _parse(request.app.state.bodies, cast(bytes, body))
    if not isinstance(value, dict | list):
        raise Invalid.at("", "expected a report, or a list of them")
    listed = isinstance(value, list)
    if listed and len(value) > (most := api.config.max_batch_reports):
        reason = f"{len(value)} reports, over the limit of {most} a batch"
        raise TooLarge("BATCH_TOO_LARGE", reason, [{"param": "", "reason": reason}])
    items = value if isinstance(value, list) else [value]
    return answer({"results": await api.rrc.apply(network, items, listed=listed)})


async def _parse(bodies: BodyState, raw: bytes) -> Any:
    bounds = bodies.bounds(RrcMessages)
    if is_light(raw, bounds):
        with suppress(Malformed):
            return parse(RrcMessages, raw).root
    async with bodies.large_parse_lock:
        return await asyncio.to_thread(_parse_in_slices, raw, bounds)


def _parse_in_slices(raw: bytes, bounds: Bounds) -> Any:
    """The parser holds the GIL throughout a call, so it gets a slice of a list at a time."""
    weigh(raw, bounds)
    try:
        first, *rest = map(_parse_pruned, list_slices(raw))
    except Malformed:
        return _parse_pruned(raw)  # For the error's line and column in the whole body.
    return list(chain(first, *rest)) if rest else first


def _parse_pruned(raw: bytes) -> Any:
    """One item's nesting must not refuse the others."""
    try:
        return parse(RrcMessages, raw).root
    except Malformed as error:
        if "recursion limit" not in error.detail:
            raise
    return parse(RrcMessages, without_deep_values(raw)).root
