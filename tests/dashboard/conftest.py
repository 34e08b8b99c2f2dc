import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.conftest import guarded, http, network  # noqa: F401 (fixtures)
from tests.support.tools import program

# The shell opens no window, which is most of what a page costs in the others.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


# Not for the session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("TEST_CHROMIUM") or program(*BROWSERS)
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def page(browser, service):
    """A page whose test fails on a script error, a breach of policy, or an outside request."""
    faults = []
    page = browser.new_page(base_url=service.url, viewport={"width": 1280, "height": 800})
    inside = (f"{service.url}/", "data:")
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: sent.url.startswith(inside) or faults.append(sent.url))
    yield page
    page.context.close()
    assert not faults
