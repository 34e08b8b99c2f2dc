"""The settings of a network."""

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from cellweave.model.algorithms import DEFAULT_MAX_STATIONS, REGISTRY, refusals
from cellweave.model.traits import Use, fields_with
from cellweave.radio.units import UNITS, UnitName

if TYPE_CHECKING:
    AlgorithmName = str
else:
    AlgorithmName = Literal[*REGISTRY]

MAX_NOT_HEARD = 16

Count = Annotated[int, Field(ge=1, le=1_000_000_000)]
Seconds = Annotated[float, Field(ge=0.05, le=31_536_000)]


class Settings(BaseModel):
    """How a network is clustered, and how its users are assigned."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        json_schema_extra={"examples": [{"unit": "dbm", "max_stations": 8}]},
    )

    unit: Annotated[UnitName, Use.LUA] = Field(description="The unit of every signal.")
    clusters: Annotated[Count | None, Use.SHAPES_PLAN | Use.SOLVER] = Field(
        None,
        description="The paper's M. By default ⌈1.5 × heard stations ÷ max_stations⌉. "
        "For throughput, a least count.",
    )
    max_interference: Annotated[float | None, Use.SHAPES_PLAN | Use.SOLVER] = Field(
        None,
        ge=0,
        description="In place of clusters: the most clusters whose sum-interference stays under "
        "this (Max-Num).",
    )
    max_stations: Annotated[Count | None, Use.SHAPES_PLAN | Use.SOLVER | Use.BUNDLES] = Field(
        None,
        description="The paper's T, a cap on a cluster's stations. By default 8, but none if "
        "clusters or max_interference is given.",
    )
    max_diameter_m: Annotated[float | None, Use.SHAPES_PLAN | Use.LUA | Use.BUNDLES] = Field(
        None,
        ge=0,
        le=1e8,
        description="The longest distance between two stations of a cluster that have positions.",
    )
    algorithm: Annotated[AlgorithmName, Use.SHAPES_PLAN | Use.SOLVER | Use.BUNDLES] = Field(
        "refined", description="The Phase 1 algorithm."
    )
    switch_off: Annotated[bool, Use.SHAPES_PLAN | Use.SOLVER] = Field(
        False, description="Idle each station whose removal lowers its cluster's ratio."
    )
    assignment: Annotated[Literal["best", "stable"], Use.SHAPES_PLAN] = Field(
        "best", description="The Phase 2 rule."
    )
    min_preference: Annotated[float, Use.SHAPES_PLAN | Use.SOLVER] = Field(
        0.5,
        ge=0,
        le=1,
        description="Stable matching: the lowest admissible share of the best preference.",
    )
    max_users: Annotated[Count | None, Use.SHAPES_PLAN] = Field(
        None, description="A hard quota of users a cluster. It needs assignment stable."
    )
    hysteresis_db: Annotated[float, Use.PLAIN] = Field(
        2.0, ge=0, le=100, description="The margin before a user changes cluster."
    )
    max_serving: Annotated[int | None, Use.LUA] = Field(
        None,
        ge=1,
        le=64,
        description="Answers also carry serving_set: the stations of the user's cluster that it "
        "reported, strongest first, at most this many. Its serving_station is kept among them.",
    )
    stability: Annotated[float, Use.SOLVER] = Field(
        1.0,
        ge=0,
        le=1000,
        description="refined and throughput: how much a live plan resists change; 0 is none.",
    )
    max_change_share: Annotated[float | None, Use.PLAIN] = Field(
        None,
        ge=0,
        le=1,
        description="The largest share of users whose stations one plan may change.",
    )
    effort: Annotated[float, Use.SOLVER] = Field(
        1.0,
        ge=0,
        le=1000,
        description="refined and throughput: a multiple of the default amount of search.",
    )
    noise_floor: Annotated[float | None, Use.SHAPES_PLAN | Use.SOLVER] = Field(
        None, description="Noise, in the network's unit. By default the weakest signal."
    )
    period_s: Annotated[Seconds | None, Use.LUA] = Field(
        3.0, description="The Phase 1 period; null leaves it to an outside scheduler."
    )
    user_ttl_s: Annotated[Seconds | None, Use.LUA] = Field(
        60.0, description="A user silent this long has left; null keeps users."
    )
    max_report_age_s: Annotated[Seconds | None, Use.LUA] = Field(
        None, description="A live report whose measured_at is older than this is not applied."
    )

    known_stations_only: Annotated[bool, Use.LUA] = Field(
        False, description="Drop signals from unregistered stations, and name them in warnings."
    )
    not_heard: Annotated[list[float] | None, Use.PLAIN] = Field(
        None,
        max_length=MAX_NOT_HEARD,
        description="Signal values that mean no signal. Such readings are dropped.",
    )
    station_ttl_s: Annotated[Seconds | None, Use.LUA] = Field(
        None, description="A station that registered itself is removed when unheard this long."
    )
    path_loss_exponent: Annotated[float, Use.PLAIN] = Field(
        4.0, gt=0, le=10, description="For positions: weight falls as distance to this power."
    )
    min_distance_m: Annotated[float, Use.PLAIN] = Field(
        1.0, ge=0.001, le=1e6, description="For positions: a nearer station counts as this far."
    )
    max_distance_m: Annotated[float, Use.PLAIN] = Field(
        200.0,
        gt=0,
        le=1e6,
        validate_default=True,
        description="For positions: a station further away is not heard.",
    )
    power_at_1m_db: Annotated[float, Use.PLAIN] = Field(
        0.0, ge=-300, le=300, description="For positions: the signal at one metre, in dBm or dB."
    )

    @field_validator("max_distance_m")
    @classmethod
    def _reach_past_the_nearest(cls, value: float, info: ValidationInfo) -> float:
        if value < info.data.get("min_distance_m", 0):
            raise ValueError("max_distance_m cannot be less than min_distance_m")
        return value

    @field_validator("max_interference")
    @classmethod
    def _one_way_to_count(cls, value: float | None, info: ValidationInfo) -> float | None:
        if value is not None and info.data.get("clusters") is not None:
            raise ValueError("give clusters or max_interference, not both")
        return value

    @field_validator("max_stations")
    @classmethod
    def _count_is_defined(cls, value: int | None, info: ValidationInfo) -> int | None:
        counts = [info.data.get(name, "invalid") for name in ("clusters", "max_interference")]
        if value is None and counts == [None, None]:
            raise ValueError("with no cap, give clusters or max_interference")
        return value

    @field_validator("max_users")
    @classmethod
    def _quota_needs_matching(cls, value: int | None, info: ValidationInfo) -> int | None:
        if value is not None and info.data.get("assignment") == "best":
            raise ValueError('a quota needs "assignment": "stable"')
        return value

    @field_validator("noise_floor")
    @classmethod
    def _noise_in_range(cls, value: float | None, info: ValidationInfo) -> float | None:
        unit = UNITS.get(info.data.get("unit", ""))
        if value is not None and unit and not unit.lowest <= value <= unit.highest:
            raise ValueError(f"{value:g} is outside {unit.range_text}")
        return value

    @model_validator(mode="after")
    def _algorithm_honours_all(self) -> Self:
        # Raised whole, since a plain ValueError here would name no field.
        errors = [
            InitErrorDetails(type="value_error", loc=(name,), input=None, ctx={"error": reason})
            for name, reason in refusals(self.algorithm, self)
        ]
        if errors:
            raise ValidationError.from_exception_data("Settings", errors)
        return self

    @model_validator(mode="after")
    def _default_cap(self) -> Self:
        if self.clusters is None and self.max_interference is None and self.max_stations is None:
            self.max_stations = DEFAULT_MAX_STATIONS
        return self

    def patched(self, changes: Mapping[str, Any]) -> "Settings":
        """These settings with `changes`, validated as a whole.

        A cap stays, even one that came by default. Without one, taking away the count brings in
        the default cap, from which the default count follows.
        """
        kept = self.model_dump(exclude={"max_stations"} if self.max_stations is None else None)
        return Settings.model_validate(kept | dict(changes))

    def signal_rules(self) -> str:
        """A short text that changes with the settings against which signals are checked."""
        if not self.not_heard:
            return self.unit
        values = repr(sorted({value + 0.0 for value in self.not_heard}))  # -0.0 becomes 0.0.
        return f"{self.unit}-{hashlib.sha256(values.encode()).hexdigest()[:16]}"

    def solver_options(self) -> dict[str, Any]:
        """The keyword arguments of `cellweave.solve` that these settings stand for."""
        options = {name: getattr(self, name) for name in _SOLVER_OPTIONS}
        if self.noise_floor is None:
            del options["noise_floor"]
        else:
            options["noise_floor"] = float(UNITS[self.unit].to_linear(self.noise_floor))
        return options


PLAN_SHAPING = fields_with(Settings, Use.SHAPES_PLAN)
_SOLVER_OPTIONS = fields_with(Settings, Use.SOLVER)
