"""Reports in the formats that RAN controllers already produce."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ConfigDict, RootModel

from cellweave.files.readers import shapes
from cellweave.files.readers.values import stronger
from cellweave.model.answers import BatchResults
from cellweave.model.errors import Invalid, TooLarge
from cellweave.radio.units import UNITS
from cellweave.server.api.body.route import BodyRoute
from cellweave.server.api.paths import NETWORK, NetworkId
from cellweave.server.api.responses import answer
from cellweave.server.api.service import Service, service

router = APIRouter(route_class=BodyRoute, tags=["Controllers"])

_ORAN_ENTRY = {
    "ue-id": "ue-7",
    "nrCellIdentity": "bs-1",
    "servingCellRfReport": {"rsrp": -71.5},
    "neighbourCellList": [{"nbCellIdentity": "bs-4", "nbCellRfReport": {"rsrp": -84.0}}],
}
_TS_RECORD = {
    "UEID": "ue-7",
    "ServingCellID": "bs-1",
    "ServingCellRF": [-71.5, -11, 20],
    "NeighborCellRF": [{"CID": "bs-4", "CellRF": [-84.0, -13, 8]}],
}


def _one_or_many(example: dict[str, Any]) -> ConfigDict:
    one: Any = {"type": "object"}
    schema: Any = {"anyOf": [one, {"type": "array", "items": one}], "examples": [example]}
    return ConfigDict(json_schema_extra=schema)


class OranMessages(RootModel[Any]):
    """One `ueMeasReport` message, or a list of them. Unknown fields are ignored."""

    model_config = _one_or_many({"ueMeasReport": {"ueMeasReportList": [_ORAN_ENTRY]}})


class TsRecords(RootModel[Any]):
    """One user as `ric-app-ts` keeps it, or a list of them. Unknown fields are ignored."""

    model_config = _one_or_many(_TS_RECORD)


@router.post(NETWORK + "/reports/oran", response_model=BatchResults)
async def send_oran_reports(request: Request, network: NetworkId, body: OranMessages) -> Response:
    """Apply each entry of `ueMeasReportList` as a report of RSRP, in the network's unit.

    A `measTimeStampRf` without a zone is UTC. A bad entry gets its own error; the rest apply.
    """
    return answer({"results": await _apply(service(request), network, shapes.ORAN, body.root)})


@router.post(NETWORK + "/reports/ric-app-ts", response_model=BatchResults)
async def send_ts_reports(request: Request, network: NetworkId, body: TsRecords) -> Response:
    """Apply each record as a report of RSRP, in the network's unit.

    A `MeasTimestampRF` without a zone is UTC. A bad record gets its own error; the rest apply.
    """
    results = await _apply(service(request), network, shapes.RIC_APP_TS, body.root)
    return answer({"results": results})


async def _apply(api: Service, network: str, shape: shapes.Shape, body: Any) -> list[Any]:
    """Convert a controller's messages to batch items, and apply them.

    Returns a result for each entry, and one for each message that cannot be split into entries.
    """
    entries = _entries(shape, body, api.config.max_batch_reports)
    results: list[Any] = [None] * len(entries)
    sent: list[tuple[int, shapes.Entry]] = []
    items = []
    unit = None
    for index, entry in enumerate(entries):
        user = None
        try:
            if isinstance(entry, Invalid):
                raise entry
            user = shapes.id_of(entry.body, shape.user, "user", entry.at, verbatim=True)
            cells = list(shapes.cells_of(entry, shape, shapes.plain_signal, verbatim=True))
            time_s = shapes.time_of(entry.time, entry.time_at)
        except Invalid as error:
            results[index] = {"user": user, "error": error.problem()}
            continue
        serving = shapes.serving_of(entry, shape, verbatim=True)  # Checked among the cells.
        signals: dict[str, float] = {}
        for station, value in cells:
            if value is not None and station in signals:
                unit = unit or UNITS[(await api.networks.get(network))["unit"]]
                signals[station] = stronger(value, signals[station], unit)
            elif value is not None:
                signals[station] = value
        item = {"user": user, "signals": signals, "measured_at": time_s, "serving_station": serving}
        # Drop the position if there are no signals, or they would be estimated from path loss.
        if signals and (point := shapes.position_of(entry)):
            item["position"] = {"x": point[0], "y": point[1]}
        items.append(item)
        sent.append((index, entry))
    for (index, entry), result in zip(sent, await api.users.batch(network, items), strict=True):
        results[index] = _with_entry_pointers(entry, result)
    return results


def _entries(shape: shapes.Shape, body: Any, limit: int) -> list[shapes.Entry | Invalid]:
    entries: list[shapes.Entry | Invalid] = []
    if isinstance(body, list):
        for index, message in enumerate(body):
            if len(entries) > limit:
                break
            try:
                entries += shape.entries(message, f"/{index}")
            except Invalid as error:
                entries.append(error)
    else:
        entries += shape.entries(body, "")
    if len(entries) > limit:
        reason = f"more reports than the limit of {limit} a batch"
        raise TooLarge("BATCH_TOO_LARGE", reason, [{"param": "", "reason": reason}])
    return entries


def _with_entry_pointers(entry: shapes.Entry, result: Any) -> Any:
    """Rewrite an error's JSON pointers from the internal batch to the client's own body."""
    if not (params := result.get("error", {}).get("invalidParams")):
        return result
    for found in params:
        found["param"] = entry.time_at if found["param"].endswith("/measured_at") else entry.at
    result["error"]["detail"] = Invalid.listing(params).detail
    return result
