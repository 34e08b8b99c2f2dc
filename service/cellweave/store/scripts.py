"""Lua scripts, assembled from `lua/`. A line `--> use NAME` pulls in `lua/lib/NAME.lua` once."""

import hashlib
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from cellweave.store.keys import FORMAT_VERSION, Keys

_USE = re.compile(r"^--> use (\w+)$", re.MULTILINE)
_KEYS = ", ".join(f"{field} = KEYS[{at}]" for at, field in enumerate(Keys._fields, 1))
_HEADER = f"local FORMAT, K = '{FORMAT_VERSION}', {{{_KEYS}}}\n"


class Script(NamedTuple):
    """A script's text, and the digest that Redis knows it by."""

    source: str
    sha: str


@cache
def script(name: str) -> Script:
    """The script `lua/<name>.lua`."""
    used: set[str] = set()

    def expand(path: str) -> str:
        if path in used:
            return ""
        used.add(path)
        text = files("cellweave.store").joinpath(f"lua/{path}.lua").read_text(encoding="utf-8")
        return _USE.sub(lambda line: expand(f"lib/{line[1]}"), text)

    source = _HEADER + expand(name)
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())
