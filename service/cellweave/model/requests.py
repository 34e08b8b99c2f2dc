"""Request bodies. Their docstrings go into the OpenAPI document."""

from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
    model_validator,
)

from cellweave.model.settings import Settings
from cellweave.model.times import parse_measured_at
from cellweave.model.traits import Role, fields_with

MAX_ID_LENGTH = 256
MAX_COORDINATE_M = 1e9

Name = Annotated[str, StringConstraints(min_length=1, max_length=MAX_ID_LENGTH)]
Id = Annotated[
    Name,
    BeforeValidator(
        lambda value: str(value) if type(value) is int else value,
        json_schema_input_type=Name | int,
    ),
]
MeasuredAt = Annotated[
    float,
    PlainValidator(parse_measured_at),
    WithJsonSchema(
        {
            "anyOf": [{"type": "string"}, {"type": "number"}],
            "description": "RFC 3339, or epoch seconds or milliseconds.",
        }
    ),
]
Metres = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Arfcn = Annotated[int, Field(ge=0, le=2**31)]

_SIGNALS = {"bs-1": -71.5, "bs-4": -84.0}


def _body(example: dict[str, Any]) -> ConfigDict:
    return ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, json_schema_extra={"examples": [example]}
    )


class _Located(BaseModel):
    x: Annotated[Metres | None, Role.POSITION] = None
    y: Annotated[Metres | None, Role.POSITION] = None
    lat: Annotated[float | None, Role.POSITION] = Field(None, ge=-90, le=90)
    lon: Annotated[float | None, Role.POSITION] = Field(None, ge=-180, le=180)

    @model_validator(mode="after")
    def _one_whole_pair(self) -> Self:
        if self.coordinates().keys() not in ({"x", "y"}, {"lat", "lon"}, set()):
            raise ValueError("give x and y in metres, or lat and lon in degrees")
        return self

    def coordinates(self) -> dict[str, float]:
        """The coordinates given, by name."""
        named = (("x", self.x), ("y", self.y), ("lat", self.lat), ("lon", self.lon))
        return {name: value for name, value in named if value is not None}


class Position(_Located):
    """A position: x and y in metres, or lat and lon in degrees."""

    model_config = _body({"x": 120.0, "y": 45.5})


class Station(_Located):
    """A station. Omitted fields keep their stored values; a new station is enabled.

    Null clears `group`, `bundle`, `carrier`, `pci` or `neighbours`.
    """

    model_config = _body({"id": "bs-1", "x": 120.0, "y": 45.5, "enabled": True})

    id: Annotated[Id, Role.OWN_CODE]
    enabled: Annotated[bool | None, Role.OWN_CODE] = None
    group: Annotated[Id | None, Role.SEPARATES] = Field(
        None, description="Stations cooperate only within one group."
    )
    bundle: Annotated[Id | None, Role.CONSTRAINT] = Field(
        None, description="A bundle's stations are always in one cluster."
    )
    carrier: Annotated[Name | Arfcn | None, Role.SEPARATES] = Field(
        None, description="Text or an ARFCN. Carriers neither cooperate nor interfere."
    )
    pci: Annotated[int | None, Role.STORED] = Field(
        None, ge=0, le=1007, description="The physical cell id."
    )
    neighbours: Annotated[list[Id] | None, Role.STORED] = Field(
        None,
        max_length=512,
        description="The ids of its neighbour cells, for resolving the PCIs in RRC reports.",
    )
    last_heard_at: Annotated[str | None, Role.OWN_CODE] = Field(
        None, exclude=True, description="Ignored, so that a listing can be sent back."
    )

    def changes(self) -> dict[str, Any]:
        """Those of `STATION_FIELDS` that are given, with None for one to clear."""
        given = self.model_fields_set
        return {name: getattr(self, name) for name in STATION_FIELDS if name in given}


STATION_FIELDS = fields_with(Station, Role.STORED | Role.CONSTRAINT | Role.SEPARATES)
CONSTRAINT_FIELDS = fields_with(Station, Role.CONSTRAINT | Role.SEPARATES)
SEPARATING_FIELDS = fields_with(Station, Role.SEPARATES)


class Stations(BaseModel):
    """Stations to add or change."""

    model_config = _body({"stations": [{"id": "bs-1", "x": 0.0, "y": 0.0}]})

    stations: list[Station]


class _Measured(BaseModel):
    measured_at: MeasuredAt | None = None
    position: Position | None = None
    serving_station: Id | None = Field(
        None,
        description="The user's serving cell. The user counts on its carrier, and keeps it in its "
        "serving_set. If the user's cluster lacks it, the answer has needs_handover.",
    )


class Report(_Measured):
    """All of a user's signals, by station id and in the network's unit.

    A position alone is enough if the stations have positions.
    """

    model_config = _body({"signals": _SIGNALS})

    signals: dict[Name, float] | None = None


class Patch(_Measured):
    """Signals to merge into a user's stored ones; null drops a station."""

    model_config = _body({"signals": {"bs-1": -90.0, "bs-4": None}})

    signals: dict[Name, float | None] = Field(default_factory=dict)


class BatchItem(_Measured):
    """A report, or with `leave` a departure."""

    model_config = _body({"user": "ue-7", "signals": _SIGNALS})

    user: Id
    signals: dict[Name, float] | None = None
    leave: bool = False


class Batch(BaseModel):
    """Reports and departures, applied in order."""

    model_config = _body(
        {"reports": [{"user": "ue-7", "signals": _SIGNALS}, {"user": "ue-8", "leave": True}]}
    )

    # Left raw here and validated one by one, so that a bad item does not refuse the others.
    reports: list[Annotated[Any, PlainValidator(lambda raw: raw, json_schema_input_type=BatchItem)]]


class SolveRequest(BaseModel):
    """A whole network, to be solved without being stored."""

    model_config = _body(
        {
            "settings": {"unit": "dbm", "clusters": 2},
            "users": {"ue-7": _SIGNALS, "ue-8": {"bs-4": -95.0, "bs-9": -70.0}},
        }
    )

    settings: Settings
    users: dict[Name, dict[Name, float]]
    stations: list[Station] = Field(
        default_factory=list, description="Constraints, positions and `enabled`, where needed."
    )
