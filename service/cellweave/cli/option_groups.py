"""Lets commands share a group of options, and take it as one argument."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def option_group(
    argument: str, options: Mapping[str, Any], collect: Callable[[dict[str, Any]], object]
) -> Callable[[Command], Command]:
    """A decorator that shows Typer `options` (name: annotation) in place of `argument`.

    The command's `argument` is what `collect` makes of the options that were given.
    """
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in options.items()
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            given = {name: value for name in options if (value := values.pop(name)) is not None}
            command(**values, **{argument: collect(given)})

        own = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own if parameter.name != argument] + added
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
