"""What the dashboard's routes answer."""

from typing import Literal

from typing_extensions import TypedDict

StationState = Literal["active", "idle", "switched_off", "disabled"]
Reason = Literal["best", "hysteresis", "matching", "quota", "rejected", "unserved", "pending"]


class MapPoints(TypedDict):
    """Points, column by column, with y to the north."""

    id: list[str]
    x: list[float]
    y: list[float]


class MapStations(MapPoints):
    """Every station. `disabled` and `estimated` are indices; the latter had no usable position."""

    disabled: list[int]
    estimated: list[int]


class MapUsers(MapPoints):
    """A sample of users. `strongest` is the index of the station that each hears best."""

    cluster: list[str | None]
    strongest: list[int]


class NetworkMap(TypedDict):
    """Where things are: in metres, or in no unit when laid out by similarity."""

    layout: Literal["positions", "similarity"]
    stations: MapStations
    users: MapUsers


class Matches(TypedDict):
    """The first ids that begin with a text."""

    users: list[str]
    stations: list[str]


class Share(TypedDict):
    """A cluster's part of some total weight. Null stands for unserved users."""

    cluster: str | None
    share: float


class Heard(TypedDict):
    """A station that a user hears."""

    station: str
    signal: float
    state: StationState
    cluster: str | None


class UserExplanation(TypedDict):
    """Why a user has its cluster. `behind_db` is that cluster's distance from its strongest."""

    user: str
    cluster: str | None
    reason: Reason
    behind_db: float | None
    measured_at: str
    shares: list[Share]
    signals: list[Heard]


class Listener(TypedDict):
    """A user who hears a station."""

    user: str
    signal: float
    cluster: str | None


class StationExplanation(TypedDict):
    """A station now, and the users of the map's sample who hear it: how many, the strongest, and
    how its weight divides among their clusters."""

    station: str
    state: StationState
    cluster: str | None
    heard_by: int
    listeners: list[Listener]
    shares: list[Share]
