"""Each call of the API, described once for both clients."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from cellweave.client.errors import ClientError
from cellweave.model.answers import (
    Assignment,
    Changes,
    HistoryEntry,
    Plan,
    Refusal,
    Solution,
    UserDetail,
    UserPage,
)

Answer = TypeVar("Answer")
Id = str | int
Time = datetime | str | float
Json = dict[str, Any]


@dataclass(frozen=True)
class Call(Generic[Answer]):
    """A request. `unwrap` names the field to return, and `cached` revalidates by ETag.

    One that `awaits_plan` tells the service to answer before the client's time-out.
    """

    method: str
    path: str
    body: object = None
    query: Json = field(default_factory=dict)
    unwrap: str | None = None
    cached: bool = False
    awaits_plan: bool = False


def put_network(network: Id, **settings: Any) -> Call[Json]:
    """Create a network, or replace its settings. Returns its settings, `id` and `status`."""
    return Call("PUT", _network(network), settings, awaits_plan=True)


def patch_network(network: Id, **settings: Any) -> Call[Json]:
    """Change the settings named, and keep the rest. Returns the network once they are in force."""
    return Call("PATCH", _network(network), settings, awaits_plan=True)


def preview(network: Id, **settings: Any) -> Call[Plan]:
    """The plan that `patch_network` with these settings would give. Changes nothing."""
    return Call("POST", f"{_network(network)}/preview", settings)


def get_network(network: Id) -> Call[Json]:
    """A network's settings, `id` and `status`."""
    return Call("GET", _network(network))


def delete_network(network: Id) -> Call[None]:
    """Remove a network with its stations, users and plans."""
    return Call("DELETE", _network(network), query={"kind": "network"})


def list_networks() -> Call[list[Json]]:
    """Every network that can be read now."""
    return Call("GET", "/v1/networks", unwrap="networks")


def network_listing() -> Call[Json]:
    """`networks`, and the `unreadable` ones with the cause of each."""
    return Call("GET", "/v1/networks")


def put_stations(network: Id, stations: Iterable[Mapping[str, Any]]) -> Call[list[Json]]:
    """Add or update stations, and return them.

    Each has an `id`. Optional are `enabled`, `x` and `y` (metres) or `lat` and `lon` (degrees),
    `group`, `bundle`, `carrier`, `pci` and `neighbours`.
    """
    body = {"stations": list(stations)}
    return Call("PUT", f"{_network(network)}/stations", body, unwrap="stations", awaits_plan=True)


def get_stations(network: Id) -> Call[list[Json]]:
    """Every station of a network."""
    return Call("GET", f"{_network(network)}/stations", unwrap="stations")


def delete_station(network: Id, station: Id) -> Call[None]:
    """Remove a station. Removing an absent one is no error."""
    path = f"{_network(network)}/stations/{_segment(station, 'station')}"
    return Call("DELETE", path, query={"kind": "station"}, awaits_plan=True)


def put_user(
    network: Id,
    user: Id,
    signals: Mapping[str, float] | None = None,
    measured_at: Time | None = None,
    position: Mapping[str, float] | None = None,
    serving_station: Id | None = None,
) -> Call[Assignment]:
    """Add a user, or replace all its signals, and return its assignment.

    Args:
        network: the network's id.
        user: the user's id.
        signals: by station id, in the network's unit. May be omitted if `position` is given and the
            stations have positions.
        measured_at: a datetime with a zone, RFC 3339 text, or epoch seconds or milliseconds.
        position: `x` and `y` in metres, or `lat` and `lon` in degrees.
        serving_station: the serving cell, which picks the carrier and stays in the serving set.
    """
    body = _given(
        signals=signals, measured_at=measured_at, position=position, serving_station=serving_station
    )
    return Call("PUT", _user(network, user), body)


def patch_user(
    network: Id,
    user: Id,
    signals: Mapping[str, float | None],
    measured_at: Time | None = None,
    position: Mapping[str, float] | None = None,
    serving_station: Id | None = None,
) -> Call[Assignment]:
    """Merge signals into an existing user's; None drops one. Arguments are as in `put_user`."""
    body = _given(
        signals=signals, measured_at=measured_at, position=position, serving_station=serving_station
    )
    return Call("PATCH", _user(network, user), body)


def get_user(network: Id, user: Id) -> Call[UserDetail]:
    """A user's assignment now, with its signals."""
    return Call("GET", _user(network, user))


def delete_user(network: Id, user: Id, measured_at: Time | None = None) -> Call[None]:
    """Remove a user. Removing an absent one is no error."""
    time = measured_at.isoformat() if isinstance(measured_at, datetime) else measured_at
    return Call("DELETE", _user(network, user), query=_given(kind="user", measured_at=time))


def list_users(network: Id, limit: int = 1000, cursor: str | None = None) -> Call[UserPage]:
    """One page of a network's users."""
    return Call("GET", f"{_network(network)}/users", query=_given(limit=limit, cursor=cursor))


def send_reports(
    network: Id, reports: Iterable[Mapping[str, Any]]
) -> Call[list[Assignment | Refusal]]:
    """Send one batch, and return a result for each report. A refused one has an `error`.

    A report has `user`, and either `put_user`'s other fields or `"leave": True`.
    """
    body = {"reports": list(reports)}
    return Call("POST", f"{_network(network)}/reports", body, unwrap="results")


def send_rrc_reports(
    network: Id, reports: Iterable[Mapping[str, Any]]
) -> Call[list[Assignment | Refusal]]:
    """As `send_reports`, for RRC measurement reports.

    A report has `user`, `serving_station`, `rat`, and either `message` or `uper`.
    """
    return Call("POST", f"{_network(network)}/reports/rrc", list(reports), unwrap="results")


def recluster(network: Id, *, fresh: bool = False) -> Call[Plan]:
    """Run Phase 1 now. The plan includes every report acknowledged before this call.

    A `fresh` plan is made as if there were no previous one, and may pass `max_change_share`.
    """
    query = {"fresh": True} if fresh else {}
    return Call("POST", f"{_network(network)}/recluster", query=query, awaits_plan=True)


def get_plan(network: Id) -> Call[Plan]:
    """The live plan. It is cached by ETag, so an unchanged one is not downloaded again."""
    return Call("GET", f"{_network(network)}/plan", cached=True)


def get_history(network: Id) -> Call[list[HistoryEntry]]:
    """The metrics of recent epochs, oldest first."""
    return Call("GET", f"{_network(network)}/history", unwrap="history")


def get_changes(network: Id, after: str | None = None, wait: float = 0) -> Call[Changes]:
    """The feed's page after cursor `after`, long-polling for up to `wait` seconds."""
    return Call("GET", f"{_network(network)}/changes", query=_given(after=after, wait=wait))


def solve(
    settings: Mapping[str, Any],
    users: Mapping[str, Mapping[str, float]],
    stations: Iterable[Mapping[str, Any]] | None = None,
) -> Call[Solution]:
    """Cluster once, storing nothing. `users` maps user id to station id to signal.

    `stations` gives their constraints and positions, as in `put_stations`.
    """
    listed = None if stations is None else list(stations)
    return Call("POST", "/v1/solve", _given(settings=settings, users=users, stations=listed))


def readiness() -> Call[Json]:
    """The readiness probe."""
    return Call("GET", "/readyz")


def _network(network: Id) -> str:
    return f"/v1/networks/{_segment(network, 'network')}"


def _user(network: Id, user: Id) -> str:
    return f"{_network(network)}/users/{_segment(user, 'user')}"


def _segment(name: Id, kind: str) -> str:
    if name == "":
        raise ClientError(f"a {kind} id cannot be empty")
    # Dots too, or "." and ".." would be resolved as path segments.
    return quote(str(name), safe="", errors="surrogatepass").replace(".", "%2E")


def _given(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value is not None}
