"""The Lua files' headers say what the files do, and the keys keep their stored names."""

import re
from importlib.resources import files

import pytest

from cellweave.server.store.keys import keys_of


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
def test_a_script_states_its_keys_arguments_and_reply(name):
    assert re.findall(r"^-- (\w+): ", SCRIPTS[name], re.MULTILINE)[:3] == ["KEYS", "ARGV", "Reply"]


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
