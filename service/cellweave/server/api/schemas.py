"""Request and response models that only the HTTP API uses."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, create_model

from cellweave.model.answers import NetworkStatus
from cellweave.model.settings import Settings

_ECHOED = "Ignored, so that what GET gave can be changed and sent back."


class NetworkBody(Settings):
    """A network's settings. Those left out take their defaults."""

    id: str | None = Field(None, exclude=True, description=_ECHOED)
    status: dict[str, Any] | None = Field(None, exclude=True, description=_ECHOED)


def _optional_fields(model: type[BaseModel]) -> dict[str, Any]:
    """The fields of `model`, each with its own checks, and neither required nor with a default."""
    return {
        name: (
            Annotated[field.annotation, Field(), *field.metadata],
            # Unlike a default, a factory does not show in the schema.
            Field(
                default_factory=lambda: None, description=field.description, exclude=field.exclude
            ),
        )
        for name, field in model.model_fields.items()
    }


if TYPE_CHECKING:
    SettingsPatch = BaseModel
else:
    SettingsPatch = create_model(
        "SettingsPatch",
        __doc__="The settings to change. Those left out stay, and null is a value like any other.",
        __config__=Settings.model_config
        | {"json_schema_extra": {"examples": [{"max_stations": 6}]}},
        **_optional_fields(NetworkBody),
    )


class Network(Settings):
    """A network's settings, with its id and status."""

    id: str
    status: NetworkStatus


class UnreadableNetwork(BaseModel):
    """A network that cannot be read now, with the error that reading it gives."""

    id: str
    cause: str
    detail: str


class NetworkList(BaseModel):
    """Networks in order of id."""

    networks: list[Network]
    unreadable: list[UnreadableNetwork]


class Health(BaseModel):
    """The process is alive."""

    status: str


class Readiness(Health):
    """Reports can be taken. `planner` says whether any planner is running."""

    planner: bool
