"""The flags that `serve`, `worker` and `demo` share, and the configuration made from them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

import typer

from cellweave.model.errors import Invalid

if TYPE_CHECKING:
    from cellweave.config import ServerConfig

# None stands for "not given", so that a CELLWEAVE_* variable or the default applies.
Host = Annotated[str | None, typer.Option(help="The address to bind.", show_default="127.0.0.1")]
Port = Annotated[
    int | None, typer.Option(help="The port to bind; 0 takes a free one.", show_default="8000")
]
Workers = Annotated[int | None, typer.Option(help="API processes.", show_default="1")]
RedisUrl = Annotated[
    str | None, typer.Option(help="The Redis to use: redis://, rediss:// or unix://.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Without a Redis URL, where the embedded server keeps its data.",
        show_default=".cellweave",
    ),
]


def load_config(**flags: Any) -> "ServerConfig":
    """The flags that were given, over the `CELLWEAVE_*` variables, over the defaults."""
    from pydantic import ValidationError

    from cellweave.config import ServerConfig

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
    if config.redis_url is not None and not _is_redis_url(config.redis_url):
        raise Invalid.at(
            source("redis_url"),
            "expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], the same with rediss://, or "
            "unix://PATH, with any / ? # @ in the password percent-encoded",
        )
    return config


def without_credentials(redis_url: str) -> str:
    """A valid Redis URL, fit to print. The query goes too, as it can hold a password."""
    parts = urlsplit(redis_url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _is_redis_url(url: str) -> bool:
    import redis

    try:
        # This connects to nothing, and finds options that a connection does not have.
        redis.ConnectionPool.from_url(url).make_connection()
    except (ValueError, TypeError, redis.RedisError):
        return False
    parts = urlsplit(url)
    if parts.scheme == "unix":
        return bool(parts.path) and not parts.hostname
    # redis-py would take a missing host for localhost, and a misspelt database for 0.
    database = parts.path.strip("/") or "0"
    return bool(parts.hostname) and database.isdecimal() and not parts.fragment
