"""Limits on the bytes, JSON values and items in each kind of request body."""

from functools import partial

from pydantic import BaseModel, RootModel

from cellweave.model.errors import CellweaveError, Conflict, TooLarge
from cellweave.model.parsing import Bounds, item_weight
from cellweave.model.requests import Batch, Patch, Report, SolveRequest, Stations
from cellweave.model.settings import MAX_NOT_HEARD, Settings
from cellweave.server.config import ServerConfig

_SMALL_BYTES = 2**20
_BYTES_PER_SIGNAL = 4096  # The longest id fits, with every character escaped.


def bounds_of(model: type[BaseModel], config: ServerConfig) -> Bounds:
    """The limits, under `config`, on a body that is to be parsed as `model`."""
    size = min(config.max_body_bytes, config.max_buffered_bytes)
    per_item = item_weight(config.max_user_signals)
    total = max(size // 16, per_item)
    if model is Batch:
        limit = config.max_batch_reports
        refusal = partial(_too_many, TooLarge, "BATCH_TOO_LARGE", "reports", limit, "batch")
        return Bounds(size, total, per_item, limit, refusal)
    if model is Stations:
        limit = config.max_network_stations
        refusal = partial(_too_many, Conflict, "TOO_MANY_STATIONS", "stations", limit, "network")
        return Bounds(size, total, per_item, limit, refusal)
    if model is SolveRequest:
        # The members of `settings` and `stations` are items too; the solver checks exact numbers.
        limit = config.max_network_users
        refusal = partial(_too_many, TooLarge, "TOO_MANY_USERS", "users", limit, "network")
        items = limit + config.max_network_stations + len(Settings.model_fields) + MAX_NOT_HEARD
        return Bounds(size, 2 * total, per_item, items, refusal)
    if issubclass(model, RootModel):  # A RAN controller's own format.
        return Bounds(size, total, per_item)
    signals = config.max_user_signals if model in (Report, Patch) else 0
    return Bounds(min(size, _SMALL_BYTES + _BYTES_PER_SIGNAL * signals), per_item, per_item)


def _too_many(
    kind: type[CellweaveError], cause: str, field: str, limit: int, scope: str
) -> CellweaveError:
    reason = f"more {field} than the limit of {limit} a {scope}"
    return kind(cause, reason, [{"param": f"/{field}", "reason": reason}])
