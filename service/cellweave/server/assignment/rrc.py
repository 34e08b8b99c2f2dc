"""Phase 2 for RRC measurement reports: decode them, resolve their PCIs, and apply them."""

import asyncio
from collections.abc import Sequence
from typing import Any

from cellweave.model.answers import Assignment, Refusal, StationDetail
from cellweave.model.errors import CellweaveError, Invalid
from cellweave.radio.units import UNITS
from cellweave.rrc.envelopes import Encoded
from cellweave.rrc.inventory import Inventory
from cellweave.rrc.measurements import Measurement
from cellweave.rrc.reports import RrcReport, content_of, measurement_id, parse_item, signals_of
from cellweave.server.assignment.checks import MeasurementItem
from cellweave.server.assignment.reports import Assignments
from cellweave.server.assignment.station_index import StationIndexes
from cellweave.server.assignment.uper.decoder import Decoder
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks

_Read = tuple[RrcReport, Measurement] | CellweaveError

_STEP = 25  # items between two turns of the event loop


class RrcReports:
    """Holds the UPER decoder, and each network's PCI index until one of its stations changes."""

    def __init__(self, redis: Connection, users: Assignments) -> None:
        self._redis, self._users = redis, users
        self._decoder = Decoder()
        self._inventories = StationIndexes(redis, _inventory)

    async def apply(
        self, network: str, items: Sequence[Any], *, listed: bool
    ) -> list[Assignment | Refusal]:
        """Apply decoded JSON `items` in order, and answer each. A bad item is refused alone.

        Errors point into the list, or with `listed` false into the one item.
        """
        if len(items) > _STEP:
            await Networks(self._redis).state(network)  # Raises `NotFound` before any long work.
        read = await self._read(items)
        state = await Networks(self._redis).state(network)
        inventory = await self._inventories.get(network, state.stations_version)
        unit = UNITS[state.settings.unit]
        results: list[Any] = [None] * len(items)
        reports, sent = [], []
        for at, each in enumerate(read):
            if at % _STEP == _STEP - 1:
                await asyncio.sleep(0)
            try:
                if isinstance(each, CellweaveError):
                    raise each.with_traceback(None)
                signals, caveats = signals_of(*each, inventory, unit)
            except CellweaveError as error:
                results[at] = _refusal(items[at], error, at if listed else None)
                continue
            report = each[0]
            reports.append(
                MeasurementItem(
                    measurement_id(*each),
                    user=report.user,
                    serving_station=report.serving_station,
                    signals=signals,
                    measured_at=items[at].get("measured_at"),
                )
            )
            sent.append((at, [str(caveat) for caveat in caveats]))
        self._users.outcomes["refused"] += len(items) - len(sent)
        answers: list[Any] = await self._users.batch(network, reports)
        for (at, warnings), answer in zip(sent, answers, strict=True):
            if "error" in answer:
                _point_at_item(answer["error"], f"/{at}" if listed else "")
            else:
                answer["warnings"] = warnings + answer["warnings"]
            results[at] = answer
        return results

    async def close(self) -> None:
        """End the decoder's process."""
        await self._decoder.close()

    async def _read(self, items: Sequence[Any]) -> list[_Read]:
        read: dict[int, _Read] = {}
        encoded: list[tuple[int, RrcReport, Encoded]] = []
        for at, item in enumerate(items):
            if at % _STEP == _STEP - 1:
                await asyncio.sleep(0)
            try:
                content = content_of(report := parse_item(item))
            except Invalid as error:
                read[at] = error
                continue
            if isinstance(content, Encoded):
                encoded.append((at, report, content))
            else:
                read[at] = report, content
        if encoded:
            decoded = await self._decoder.decode([content for _, _, content in encoded])
            for (at, report, _), result in zip(encoded, decoded, strict=True):
                read[at] = result if isinstance(result, CellweaveError) else (report, result)
        return [read[at] for at in range(len(items))]


def _inventory(stations: list[StationDetail]) -> Inventory:
    return Inventory({each["id"]: each for each in stations})


def _refusal(raw: Any, error: CellweaveError, at: int | None) -> Refusal:
    user = raw.get("user") if isinstance(raw, dict) else None
    if isinstance(error, Invalid) and at is not None:
        error = error.under(at)
    return {"user": str(user) if type(user) in (str, int) else None, "error": error.problem()}


def _point_at_item(problem: dict[str, Any], at: str) -> None:
    """Rewrite a problem's JSON pointers from the internal batch to the client's own item."""
    if params := problem.get("invalidParams"):
        for found in params:
            field = found["param"].rpartition("/")[2]
            found["param"] = f"{at}/{field}" if field in RrcReport.model_fields else at
        problem["detail"] = Invalid.listing(params).detail
