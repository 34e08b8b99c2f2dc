"""Assembles the Lua scripts in `lua/`.

Redis scripts cannot import. Instead, a line `--> use LIB: name, ...` is replaced by the text of
`lua/lib/LIB.lua`, the first time that LIB is met. The names are the locals that the file takes from
LIB; they are there for the reader. A bare `--> use LIB` is for LIB's checks alone.

Each script's header gives its KEYS, ARGV and reply. In them, `{...}` is an array, `(a, b)...` a
repeated group, and `limits` the JSON of `limits.py`. A script also fails with any refusal of the
libraries that it pulls in: see `meta`, `intact`, `network` and `lease`. A library may set
`at_exit` to a function, which is called however the script returns.
"""

import hashlib
import re
from functools import cache
from importlib.resources import files
from string import Template
from typing import NamedTuple

from cellweave.server.store.keys import FORMAT_VERSION, Keys

_USE = re.compile(r"^--> use (\w+)(?::.*)?$", re.MULTILINE)
_KEYS = ", ".join(f"{field} = KEYS[{at}]" for at, field in enumerate(Keys._fields, 1))

_FRAME = """local at_exit; local reply = (function() {}
end)()
if at_exit then at_exit() end
return reply
"""


class Script(NamedTuple):
    """A script's source, and its SHA-1 for EVALSHA."""

    source: str
    sha: str


@cache
def script(name: str) -> Script:
    """The script `lua/<name>.lua`, with its libraries included."""
    used: set[str] = set()

    def expand(path: str) -> str:
        if path in used:
            return ""
        used.add(path)
        text = (
            files("cellweave.server.store").joinpath(f"lua/{path}.lua").read_text(encoding="utf-8")
        )
        return _USE.sub(lambda line: expand(f"lib/{line[1]}"), text)

    body = Template(expand(name)).safe_substitute(format=FORMAT_VERSION, keys=_KEYS)
    source = _FRAME.format(body)
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())
