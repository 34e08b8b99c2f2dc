"""Response bodies, as typed dictionaries. Their docstrings go into the OpenAPI document."""

from typing import Literal, NotRequired

# Pydantic needs this TypedDict before Python 3.12.
from typing_extensions import TypedDict


class InvalidParam(TypedDict):
    """An invalid field: a JSON pointer into the body, or the name of a parameter."""

    param: str
    reason: str


class Problem(TypedDict):
    """An error (RFC 9457), with 3GPP's `cause` and `invalidParams`."""

    type: str
    title: str
    status: int
    detail: str
    cause: str
    invalidParams: NotRequired[list[InvalidParam]]


class Assignment(TypedDict):
    """A user's current cluster. An unserved user has no cluster and no stations.

    `serving_set` is there under `max_serving`: the cluster's stations that the user reported,
    strongest first, with its `serving_station` if that is one. `needs_handover` is there, and true,
    if the user is served by a cluster that lacks its `serving_station`. If a write is not
    `applied`, `warnings` says why.
    """

    user: str
    cluster: str | None
    stations: list[str]
    serving_set: NotRequired[list[str]]
    needs_handover: NotRequired[bool]
    epoch: int
    changed: bool
    applied: bool
    displaced: list[str]
    warnings: list[str]


class UserDetail(Assignment):
    """An assignment, with the user's latest report. Signals are in the network's unit."""

    signals: dict[str, float]
    measured_at: str
    position: dict[str, float] | None
    serving_station: NotRequired[str]


class UserPage(TypedDict):
    """Users in order of id. `next` is the cursor of the following page."""

    users: list[Assignment]
    next: str | None


class Refusal(TypedDict):
    """An item of a batch that was not applied."""

    user: str | None
    error: Problem


class BatchResults(TypedDict):
    """One result an item, in order. A departure answers as an unserved user."""

    results: list[Assignment | Refusal]


ChangeType = Literal[
    "plan", "disabled", "moved", "displaced", "reported", "expired", "left", "resync"
]


class Change(TypedDict):
    """A new plan, a disabled or removed station, or a user with its assignment when read.

    Only the clients' `follow` gives `resync`.
    """

    type: ChangeType
    epoch: int
    station: NotRequired[str]
    user: NotRequired[str]
    cluster: NotRequired[str | None]
    stations: NotRequired[list[str]]
    serving_set: NotRequired[list[str]]
    needs_handover: NotRequired[bool]


class Changes(TypedDict):
    """A page of the change feed. `next` is the cursor of the following page."""

    changes: list[Change]
    next: str


class StandbyCluster(TypedDict):
    """A cluster without users, kept for `throughput` or a bundle. It is idle until it is heard."""

    id: str
    stations: list[str]


class Cluster(StandbyCluster):
    """An active cluster. `interference` is the weight crossing its border over that inside it."""

    user_count: int
    interference: float


class Metrics(TypedDict):
    """A plan's quality metrics, solve time and counts.

    Rates and throughputs are in bit/s/Hz. *Typical* is the geometric mean over served users, and
    *edge* their 5th percentile. The `estimated_` metrics come from a model, not from measurement.
    `changed_user_share` is the share of users whose `stations` this plan changed. A plan stored by
    an earlier release lacks those. The `dph_` metrics are plain DPH's on the same
    reports; only `throughput`, `refined` and `dph` plans have them.
    """

    estimated_typical_throughput: NotRequired[float]
    estimated_edge_throughput: NotRequired[float]
    sum_interference: float
    mean_rate: float
    edge_sinr_db: float
    changed_user_share: NotRequired[float]
    new_link_share: float
    solve_ms: float
    active_clusters: int
    users: int
    unserved_users: int
    dph_estimated_typical_throughput: NotRequired[float | None]
    dph_estimated_edge_throughput: NotRequired[float | None]
    dph_sum_interference: float | None
    dph_mean_rate: float | None
    dph_edge_sinr_db: float | None


class Plan(TypedDict):
    """One Phase 1 result."""

    epoch: int
    created_at: str
    algorithm: str
    clusters: list[Cluster]
    idle_stations: list[str]
    standby_clusters: NotRequired[list[StandbyCluster]]
    metrics: Metrics
    warnings: list[str]


class Solution(Plan):
    """A plan, with each user's cluster, and under `max_serving` its serving set.

    `needs_handover` lists the users whose cluster lacks their serving station, if there are any.
    Only files and `solve_users` can name serving stations.
    """

    assignments: dict[str, str | None]
    serving_sets: NotRequired[dict[str, list[str]]]
    needs_handover: NotRequired[list[str]]


class HistoryEntry(TypedDict):
    """The metrics of one epoch."""

    epoch: int
    created_at: str
    algorithm: str
    metrics: Metrics


class History(TypedDict):
    """Recent epochs, oldest first."""

    history: list[HistoryEntry]


class NetworkStatus(TypedDict):
    """A network's status. `last_error` is set if the latest Phase 1 run failed or overruns.

    `change_pending` says that a change of settings or stations, or a request for a fresh plan, is
    stored but still waits for its plan. `compiling` says that a planner is still compiling the
    network's algorithm, so plans are late or are plain DPH's.
    """

    epoch: int
    users: int
    stations: int
    plan_age_s: float | None
    planning: bool
    compiling: bool
    change_pending: bool
    last_error: str | None


class StationDetail(TypedDict):
    """A station, with its position if it has one.

    `last_heard_at` is when a report last named it, to about a second; absent if none has.
    """

    id: str
    enabled: bool
    x: NotRequired[float]
    y: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]
    group: NotRequired[str]
    bundle: NotRequired[str]
    carrier: NotRequired[str | int]
    pci: NotRequired[int]
    neighbours: NotRequired[list[str]]
    last_heard_at: NotRequired[str]


class StationList(TypedDict):
    """Stations in order of id."""

    stations: list[StationDetail]
