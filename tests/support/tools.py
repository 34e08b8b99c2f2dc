"""Programs and libraries that only some tests need.

Where one is missing, its tests skip. CI sets `TEST_REQUIRE_TOOLS`, which makes them fail instead.
"""

import os
import shutil
from importlib.util import find_spec

import pytest


def _missing(reason):
    (pytest.fail if os.environ.get("TEST_REQUIRE_TOOLS") else pytest.skip)(reason)


def program(*names):
    """The path of the first of these programs that is on the PATH."""
    found = next(filter(None, map(shutil.which, names)), None)
    return found or _missing(f"needs {' or '.join(names)} on the PATH")


def need_peers():
    """The partitioners that the benchmarks compare with."""
    if not all(map(find_spec, ("sklearn", "pymetis", "kahip"))):
        _missing("needs the bench extra")
