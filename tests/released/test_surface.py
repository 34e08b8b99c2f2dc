"""Nothing that was released has gone. Additions pass."""

import re
from pathlib import Path

import httpx
import pytest

from tests.released import stored, surface


@pytest.fixture(scope="module")
def current(service):
    with httpx.Client(base_url=service.url, timeout=120) as http:
        return surface.describe(http)


@pytest.mark.parametrize("kind", surface.KINDS)
@pytest.mark.parametrize("release", stored.RELEASES)
def test_all_that_was_released_is_still_offered(current, release, kind):
    released = surface.read(release)[kind]
    assert released
    assert surface.breaches(released, current[kind]) == []


def test_a_loss_or_a_new_demand_is_a_breach_and_an_addition_is_not():
    released = {"f()": ["a", "b"], "f() requires": ["a"]}
    assert surface.breaches(released, {"f()": ["a", "b", "c"], "g() requires": ["x"]}) == []
    assert surface.breaches(released, {"f()": ["a", "c"], "f() requires": ["a", "c"]}) == [
        "f() has lost b",
        "f() requires c, which is new",
    ]


def test_the_imports_that_are_guarded_are_those_that_the_manual_lists():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    rows = re.findall(r"^\| `(cellweave[\w.]*)` \| (.*?) \|", page, re.M)
    listed = {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    assert listed == {
        (module, name) for module, names in surface.IMPORTS.items() for name in names.split()
    }
