"""Turns a Python signature and a file of `lua/` into a Redis script with typed, named arguments.

`scripts.py` declares the signatures. The Lua finds each argument as `args.<name>`: a number for
`int` or `float`, a boolean for `bool`, an array of strings for a `Sequence`, and otherwise a
string. Both the packing of ARGV and the Lua that unpacks it are made from the signature, and a
script that does not read exactly the declared names fails to load.

Redis scripts cannot import. Instead, a line `--> use LIB: name, ...` is replaced by the text of
`lua/lib/LIB.lua`, the first time that LIB is met. The names are the locals that the file takes from
LIB; they are there for the reader. A bare `--> use LIB` is for LIB's checks alone. `$name` is
replaced by one of `_CONSTANTS`.

Each script's header gives its KEYS and reply. In them, `{...}` is an array, and `(a, b)...` a
repeated group. A script also fails with any refusal of the libraries that it pulls in: see `meta`,
`intact`, `network` and `lease`. A library may set `at_exit` to a function, which is called however
the script returns.
"""

import hashlib
import inspect
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from importlib.resources import files
from string import Template
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, get_origin

from cellweave.model.requests import CONSTRAINT_FIELDS, SEPARATING_FIELDS, STATION_FIELDS
from cellweave.model.settings import PLAN_SHAPING, Settings
from cellweave.model.traits import Use, fields_with
from cellweave.server.store.keys import FORMAT_VERSION, Keys

P = ParamSpec("P")
Reply = TypeVar("Reply")

_USE = re.compile(r"^--> use (\w+)(?::.*)?$", re.MULTILINE)
_COMMENT = re.compile(r"--.*")
_ARGUMENT = re.compile(r"\bargs\.(\w+)")


def _strings(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


_CONSTANTS = {
    "format": FORMAT_VERSION,
    "keys": ", ".join(f"{field} = KEYS[{at}]" for at, field in enumerate(Keys._fields, 1)),
    "station_fields": _strings(STATION_FIELDS),
    "constraint_fields": _strings(CONSTRAINT_FIELDS),
    "separating_fields": _strings(SEPARATING_FIELDS),
    "plan_shaping": _strings(PLAN_SHAPING),
    "bundle_settings": _strings(fields_with(Settings, Use.BUNDLES)),
}
_DECODERS = {int: "tonumber({})", float: "tonumber({})", bool: "{} == '1'"}

_FRAME = """local args, at_exit = {{{arguments}}}; local reply = (function() {body}
end)()
if at_exit then at_exit() end
return reply
"""


class Call(NamedTuple, Generic[Reply]):
    """A script with its ARGV, for `Connection.on` or `Connection.run` to send."""

    script: "Script[..., Reply]"
    argv: list[Any]


class Script(Generic[P, Reply]):
    """Decorates the signature of `lua/<its name>.lua`. Calling it packs the arguments.

    ARGV has one entry for each parameter, in order. That of a sequence is its length, and the
    items of all sequences follow at the end. Lua can unpack about 8,000 items of each.
    """

    is_confirmed = False

    def __init__(self, signature: Callable[P, Reply]) -> None:
        self.name = signature.__name__
        parameters = inspect.signature(signature).parameters.values()
        if any(each.kind != each.KEYWORD_ONLY or each.default != each.empty for each in parameters):
            raise TypeError(f"the parameters of {self.name} must be keyword-only and required")
        self._types = {
            each.name: get_origin(each.annotation) or each.annotation for each in parameters
        }

    def __call__(self, *positional: P.args, **given: P.kwargs) -> Call[Reply]:
        if positional or given.keys() != self._types.keys():
            raise TypeError(f"{self.name} takes exactly the keywords {list(self._types)}")
        argv: list[Any] = []
        items: list[Any] = []
        for name, kind in self._types.items():
            value: Any = given[name]
            if kind is Sequence:
                items += value
                value = len(value)
            argv.append(int(value) if kind is bool else value)
        return Call(self, argv + items)

    @cached_property
    def source(self) -> str:
        """The whole script, with its libraries included."""
        body = Template(_with_libraries(self.name, set())).safe_substitute(_CONSTANTS)
        read = set(_ARGUMENT.findall(_COMMENT.sub("", body)))
        if differing := read ^ self._types.keys():
            raise TypeError(f"{self.name}.lua and its signature differ in {sorted(differing)}")
        return _FRAME.format(arguments=self._unpacking(), body=body)

    @cached_property
    def sha(self) -> str:
        """The source's SHA-1, for EVALSHA."""
        return hashlib.sha1(self.source.encode(), usedforsecurity=False).hexdigest()

    def _unpacking(self) -> str:
        """The fields of the Lua table `args`."""
        fields, taken = [], str(len(self._types))
        for at, (name, kind) in enumerate(self._types.items(), 1):
            if kind is Sequence:
                first, taken = f"{taken} + 1", f"{taken} + ARGV[{at}]"
                value = f"{{unpack(ARGV, {first}, {taken})}}"
            else:
                value = _DECODERS.get(kind, "{}").format(f"ARGV[{at}]")
            fields.append(f"{name} = {value}")
        return ", ".join(fields)


class ConfirmedScript(Script[P, Reply]):
    """A write that is acknowledged to an API client. It waits for replicas, if so configured."""

    is_confirmed = True


def _with_libraries(path: str, used: set[str]) -> str:
    """The text of `lua/<path>.lua`, and of its libraries apart from those already `used`."""
    if path in used:
        return ""
    used.add(path)
    text = files("cellweave.server.store").joinpath(f"lua/{path}.lua").read_text(encoding="utf-8")
    return _USE.sub(lambda line: _with_libraries(f"lib/{line[1]}", used), text)
