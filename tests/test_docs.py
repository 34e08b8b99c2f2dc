"""The docs' links and paths exist, and their first examples give the answers shown."""

import json
import re
import shlex
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A path in the docs starts at one of these.
BASES = [ROOT, ROOT / "service" / "cellweave", ROOT / "service" / "cellweave" / "clustering"]
MADE_AT_RUN_TIME = (".cellweave/", ".venv/", "appendonlydir/")

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'(?:\]\(|src=")([^)"\s]+)')
PATH = re.compile(r"\.?\w[\w.-]*/[\w./-]*")
SOURCE_SUFFIXES = (".py", ".lua", ".js", ".md", ".json", ".yml", ".yaml", ".toml", "/")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in LINK.findall(prose(page)):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield link


def missing_paths(page):
    """Words in code that have a slash, and a source file's ending or one of our folders first."""
    blocks = [code for _, code in FENCE.findall(page.read_text())]
    code = " ".join([*blocks, *re.findall(r"`([^`]+)`", prose(page))])
    for word in re.split(r"[\s='\"]+", code):
        if PATH.fullmatch(word) and not word.startswith(MADE_AT_RUN_TIME):
            ours = word.endswith(SOURCE_SUFFIXES) or (ROOT / word.split("/")[0]).is_dir()
            if ours and not any((base / word).exists() for base in BASES):
                yield word


@each_page
def test_links_lead_to_files_and_headings(page):
    assert list(broken_links(page)) == []


@each_page
def test_paths_exist(page):
    assert list(missing_paths(page)) == []


def test_the_checks_find_what_is_missing(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n[a](#a-title) [b](#other) [c](gone.md) `cli/app.py` `live/epoch.py`\n"
        "```sh\nmake test ARGS=tests/gone\n```\n"
    )
    assert list(broken_links(page)) == ["#other", "gone.md"]
    assert list(missing_paths(page)) == ["tests/gone", "live/epoch.py"]


def test_the_readme_links_every_page():
    linked = {ROOT / link.partition("#")[0] for link in LINK.findall(prose(PAGES[0]))}
    assert set(PAGES[1:]) <= linked


@pytest.mark.parametrize("name", ["README.md", "docs/getting-started.md"])
def test_the_first_example_gives_the_answers_shown(service, name):
    network = f"{service.url}/v1/networks/{Path(name).stem}"
    answers, shown = [], []
    for language, code in FENCE.findall((ROOT / name).read_text()):
        if language == "json":
            shown.append(json.loads(code))
        for line in re.findall(r"^curl -X .*", code, re.MULTILINE):
            _, _, method, url, *data = shlex.split(line, comments=True)
            response = httpx.request(
                method, url.replace("$N", network), content="".join(data[1:]), timeout=120
            )
            answers.append(response.raise_for_status().json())
    httpx.delete(network).raise_for_status()

    # A periodic plan may come between two calls, so the epoch can be later than the one shown.
    def timeless(answer):
        return {**answer, "epoch": None}

    assert all(timeless(answer) in map(timeless, answers) for answer in shown)
    assert answers[-1]["stations"] == shown[-1]["stations"] == ["bs-1", "bs-2"]
