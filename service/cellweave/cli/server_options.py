"""The flags that `serve`, `worker` and `demo` share, and the configuration made from them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellweave.model.errors import Invalid

if TYPE_CHECKING:
    from cellweave.server.config import ServerConfig

# None stands for "not given", so that a CELLWEAVE_* variable or the default applies.
Host = Annotated[str | None, typer.Option(help="The address to bind.", show_default="127.0.0.1")]
Port = Annotated[
    int | None, typer.Option(help="The port to bind; 0 takes a free one.", show_default="8000")
]
AllowUnauthenticated = Annotated[
    bool | None,
    typer.Option("--allow-unauthenticated", help="Bind beyond loopback without tokens."),
]
Workers = Annotated[int | None, typer.Option(help="API processes.", show_default="1")]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        help="The Redis to use: redis://, redis+sentinel://, redis+cluster:// "
        "(rediss in each for TLS) or unix://."
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Without a Redis URL, where the embedded server keeps its data.",
        show_default=".cellweave",
    ),
]
NetworksFile = Annotated[
    Path | None,
    typer.Option("--networks", help="A YAML, JSON or TOML file of networks to keep in the store."),
]
LogFormat = Annotated[str | None, typer.Option(help="json or text.", show_default="json")]
LogLevel = Annotated[
    str | None, typer.Option(help="debug, info, warning or error.", show_default="info")
]


def load_config(**flags: Any) -> "ServerConfig":
    """The configuration: flags override `CELLWEAVE_*`, which overrides the RIC's `DBAAS_*`."""
    from pydantic import ValidationError

    from cellweave.server.config import ServerConfig
    from cellweave.server.store.client.location import dbaas_url, locate

    given = {name: value for name, value in flags.items() if value is not None}

    def source(name: str) -> str:
        return f"--{name.replace('_', '-')}" if name in given else f"CELLWEAVE_{name.upper()}"

    # An unset shell variable must not come to mean every interface, or a different store.
    for name, value in given.items():
        if value == "":
            raise Invalid.at(source(name), "cannot be empty")
    try:
        config = ServerConfig(**given)
    except ValidationError as error:
        found = error.errors()[0]
        where = source(str(found["loc"][0])) if found["loc"] else "options"
        raise Invalid.at(where, found["msg"].removeprefix("Value error, ")) from None
    if config.redis_url is None:
        return config.model_copy(update={"redis_url": dbaas_url(os.environ)})
    try:
        locate(config.redis_url).check_certificates()
    except ValueError as error:
        raise Invalid.at(source("redis_url"), str(error)) from None
    return config
