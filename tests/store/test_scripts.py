"""The Lua files agree with their signatures and headers, and the keys keep their stored names."""

import re
from collections.abc import Sequence
from importlib.resources import files

import orjson
import pytest

from cellweave.server.store import scripts
from cellweave.server.store.keys import keys_of
from cellweave.server.store.scripting import Script


def lua_files(folder):
    found = files("cellweave.server.store").joinpath(folder).iterdir()
    return {each.name[:-4]: each.read_text("utf-8") for each in found if each.name.endswith(".lua")}


SCRIPTS, LIBS = lua_files("lua"), lua_files("lua/lib")
ALL = SCRIPTS | {f"lib/{name}": text for name, text in LIBS.items()}


def code_of(text):
    return re.sub(r"--.*|'[^'\n]*'", "", text)


def names_in(pattern, text):
    return set(re.findall(r"\w+", " ".join(re.findall(pattern, text, re.MULTILINE))))


def top_level(text):
    return names_in(r"^local (?:function )?([\w, ]+)", code_of(text))


def imported(text, lib):
    return names_in(rf"^--> use {lib}: (.*)", text)


@pytest.mark.parametrize("name", sorted(SCRIPTS))
def test_a_script_states_its_keys_and_reply(name):
    assert re.findall(r"^-- (\w+): ", SCRIPTS[name], re.MULTILINE)[:2] == ["KEYS", "Reply"]


def test_each_script_has_a_signature_and_reads_its_arguments_only_by_those_names():
    declared = {each.name: each for each in vars(scripts).values() if isinstance(each, Script)}
    assert declared.keys() == SCRIPTS.keys()
    assert len({each.sha for each in declared.values()}) == len(SCRIPTS)  # Each one loads.
    for name, text in ALL.items():
        assert not re.search(r"ARGV|\bargs\b(?!\.\w)", code_of(text)), name


def test_a_signature_that_differs_from_its_script_fails_to_load():
    @Script
    def renew_run(*, token: str, duration_s: float): ...

    with pytest.raises(TypeError, match=r"differ in \['duration_s', 'lease_s'\]"):
        assert renew_run.source


def test_arguments_are_given_by_name_and_all_of_them():
    def positional(token: str): ...
    def optional(*, token: str = ""): ...

    for signature in (positional, optional):
        with pytest.raises(TypeError, match="keyword-only and required"):
            Script(signature)
    for given in ({"token": "t"}, {"token": "t", "lease_s": 1, "step": 1}):
        with pytest.raises(TypeError, match="exactly the keywords"):
            scripts.renew_run(**given)


@pytest.mark.anyio
@pytest.mark.parametrize(("first", "flag"), [([], False), (["a", "b"], True)])
async def test_arguments_reach_lua_with_their_types(rig, first, flag):
    @Script
    def echo(*, first: Sequence[str], flag: bool, ratio: float, last: Sequence[str], text: str): ...

    fields = echo._unpacking()
    argv = echo(text="7", last=["c"], ratio=0.25, flag=flag, first=first).argv
    reply = await rig.redis.call("EVAL", f"return cjson.encode({{{fields}}})", 0, *argv)
    found = orjson.loads(reply)
    assert list(found.pop("first")) == first
    assert found == {"flag": flag, "ratio": 0.25, "last": ["c"], "text": "7"}


@pytest.mark.parametrize("name", sorted(ALL))
def test_a_file_lists_exactly_the_names_that_it_takes_from_libraries(name):
    code = code_of(ALL[name])
    own = names_in(r"(?:local (?:function )?|function ?\w*\(|for )([\w, ]+)", code)
    free = names_in(r"(?<![\w.:])\w+", code) - own
    for lib, text in LIBS.items():
        assert imported(ALL[name], lib) == free & top_level(text), lib


@pytest.mark.parametrize("lib", sorted(LIBS))
def test_a_library_lists_exactly_the_names_that_others_take(lib):
    stated = names_in(r"^-- Defines: (.*(?:\n-- {10}.*)*)", LIBS[lib]) - {"nothing"}
    assert stated == set().union(*(imported(text, lib) for text in ALL.values()))


def test_keys_have_the_names_of_format_1():
    plan = "states members seats ledger loads moved"
    names = "meta stations users order seen gone gone_before receipts plan history dirty feed"
    expected = [
        *names.split(),
        *(f"live_{part}" for part in f"{plan} reshaped".split()),
        *(f"next_{part}" for part in plan.split()),
    ]
    assert set(keys_of("a{b")) >= {f"cellweave:{{a%7Bb}}:{name}".encode() for name in expected}
