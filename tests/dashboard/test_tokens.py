"""Access, as a real browser meets it."""

import pytest
from playwright.sync_api import expect

from cellweave.client import Client
from tests.api.conftest import READ, WRITE


@pytest.fixture
def tab(browser):
    page = browser.new_page()
    yield page
    page.context.close()


def test_the_dashboard_asks_for_the_token_that_it_needs(tab, guarded):
    def give(reason, token):
        expect(tab.locator("#token-reason")).to_contain_text(reason)
        tab.locator("#token").fill(token)
        tab.keyboard.press("Enter")

    with Client(guarded.url, token=WRITE) as client:
        client.put_network("shown", unit="dbm", algorithm="dph", period_s=None, user_ttl_s=None)
        client.put_user("shown", "u", {"a": -70})
        epoch = client.recluster("shown")["epoch"]
    tab.goto(guarded.url + "/?network=shown")
    give("Enter a token", "wrong")
    give("refused", READ)
    expect(tab.locator("#state")).to_have_text("Live")
    tab.reload()
    expect(tab.locator("#state")).to_have_text("Live")
    tab.locator("#recluster").click()
    with tab.expect_response(lambda got: got.url.endswith("/recluster") and got.ok) as planned:
        give("write token", WRITE)
    assert planned.value.json()["epoch"] == epoch + 1
    expect(tab.locator("#token-dialog")).to_be_hidden()
    assert WRITE not in tab.url + tab.content()


def test_a_page_of_another_origin_cannot_report(tab, guarded, service, network):
    net = network()
    url = f"{service.url}{net.path}/reports"
    tab.goto(guarded.url + "/healthz")  # Another port, and no policy against fetching.
    with tab.expect_response(url) as sent:
        tab.evaluate(
            "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body}).then(() => 0)",
            [url, '{"reports": [{"user": "u", "signals": {"a": -70}}]}'],
        )
    assert sent.value.status == 403
    assert net.users() == {}
