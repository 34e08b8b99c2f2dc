"""The dashboard and the API reference, in a real browser."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support import wait_until
from tests.support.network import random_users

MARKUP = '<img src=x onerror="throw 1">/?#&é'


@pytest.fixture
def city(network):
    made = network(algorithm="dph")
    made.load(random_users(40, 200, seed=1))
    made.plan = made.recluster()
    return made


def show(page, network, state="Live"):
    page.goto("/?" + urlencode({"network": network.name}))
    expect(page.locator("#state")).to_have_text(state)


def picture(page):
    """The map's pixels, once any change has been painted."""
    return page.evaluate(
        """async () => {
          await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
          return document.getElementById("map").toDataURL();
        }"""
    )


def colours(page):
    return page.eval_on_selector_all(
        "#clusters .swatch",
        "all => Object.fromEntries(all.map(one => [one.parentNode.name, one.style.background]))",
    )


def column(page, number):
    return page.locator(f"#clusters td:nth-child({number})").all_inner_texts()


def find(page, text):
    page.keyboard.press("/")
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")


def test_the_page_shows_the_plan_and_polls_it_by_etag(page, city):
    statuses = {}
    page.on("response", lambda got: statuses.update({got.url.rsplit("/", 1)[1]: got.status}))
    show(page, city)
    metrics = city.plan["metrics"]
    expect(page.locator("#summary")).to_contain_text("Epoch 1")
    assert column(page, 1) == [cluster["id"] for cluster in city.plan["clusters"]]
    shown = page.locator("#sum_interference .reading").inner_text()
    assert [float(figure) for figure in re.findall(r"\d[\d.]*", shown)] == pytest.approx(
        [metrics["sum_interference"], metrics["dph_sum_interference"]], rel=0.01
    )
    expect(page.locator("#map-note")).to_contain_text("similarity")

    def polls():
        page.wait_for_timeout(20)
        return [statuses[part] for part in ("plan", "history", "map")] == [304] * 3

    wait_until(polls, timeout_s=20, what="three 304s")


def test_colours_hold_when_the_button_makes_a_new_plan(page, city):
    show(page, city)
    before = colours(page)
    assert len(set(before.values())) == len(before) > 3
    first = city.plan["clusters"][0]
    for station in first["stations"]:
        city.enable(station, False)
    page.get_by_role("button", name="Re-cluster now").click()
    expect(page.locator("#summary")).to_contain_text(f"Epoch {len(first['stations']) + 2},")
    after = colours(page)
    kept = before.keys() & after.keys()
    assert kept and first["id"] not in kept
    assert all(before[cluster] == after[cluster] for cluster in kept)


def test_the_keyboard_sorts_searches_and_moves_the_map(page, city):
    show(page, city)
    page.get_by_role("button", name="Users").focus()
    counts = sorted(cluster["user_count"] for cluster in city.plan["clusters"])
    for expected in (counts[::-1], counts):
        page.keyboard.press("Enter")
        assert list(map(int, column(page, 3))) == expected
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#details h2")).to_contain_text(f"Cluster {column(page, 1)[0]}")

    user = city.get("ue-1")
    find(page, "ue-1")
    expect(page.locator("#details")).to_contain_text(f"In {user['cluster']}, its strongest")
    expect(page.locator("#details")).to_contain_text(f"{max(user['signals'].values()):.1f} dBm")
    page.keyboard.press("Escape")
    expect(page.locator("#details")).to_be_empty()

    page.locator("#map").press("0")
    pictures = [picture(page)]
    for key in ("+", "ArrowLeft", "0"):
        page.keyboard.press(key)
        pictures.append(picture(page))
    assert len(set(pictures)) == 3 and pictures[0] == pictures[-1]


def test_ids_that_hold_markup_stay_text(page, network):
    hostile = network(MARKUP, algorithm="dph")
    hostile.put(f"u{MARKUP}", {f"s{MARKUP}": -70}, position={"x": 500, "y": 0})
    hostile.ok("PUT", "/stations", json={"stations": [{"id": f"s{MARKUP}", "x": 0, "y": 0}]})
    hostile.recluster()
    show(page, hostile)
    expect(page.locator("#network")).to_have_value(MARKUP)
    page.locator("#map").hover()
    expect(page.locator("#tooltip")).to_have_text(f"s{MARKUP} · c1")
    page.locator("#map").click()
    expect(page.locator("#details h2")).to_contain_text(f"Station s{MARKUP}")
    page.locator("#search").fill("u<img")
    page.locator("#matches").get_by_role("button", name=f"user u{MARKUP}").click()
    expect(page.locator("#details h2")).to_contain_text(f"User u{MARKUP}")
    assert page.locator("img").count() == 1  # the logo


def test_a_narrow_screen_needs_no_sideways_scroll(page, city):
    city.put("u" * 256, {"s" * 256: -70})
    page.set_viewport_size({"width": 340, "height": 700})
    show(page, city)
    find(page, "uu")
    expect(page.locator("#details")).to_contain_text("s" * 256)
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert page.evaluate("finder.scrollWidth <= finder.clientWidth")

    before = picture(page)
    page.locator("#map").drag_to(page.locator("#map"), target_position={"x": 40, "y": 40})
    assert picture(page) != before


def test_the_picker_and_the_empty_and_disconnected_states(page, network, city):
    empty = network()
    show(page, empty, "Empty")
    expect(page.locator("#empty")).to_contain_text("No reports yet")
    page.locator("#network").select_option(city.name)
    expect(page.locator("#state")).to_have_text("Live")
    assert page.url.endswith(city.name)

    page.context.set_offline(True)
    expect(page.locator("#state")).to_have_text("Disconnected")
    assert column(page, 1)
    city.call("DELETE")
    page.context.set_offline(False)
    expect(page.locator("#empty")).to_contain_text("No such network")
    assert not column(page, 1)


def test_an_overdue_plan_is_stale_and_its_warnings_show(page, city, service):
    city.configure(clusters=1, max_stations=4)
    [warning, *_] = city.recluster()["warnings"]
    [planner] = service.children("planner")
    planner.suspend()
    try:
        city.configure(period_s=0.05)
        show(page, city, "Stale")
        expect(page.locator("#notices")).to_contain_text("overdue")
        expect(page.locator("#notices")).to_contain_text(warning)
    finally:
        planner.resume()


def test_the_api_reference_works_with_no_outside_request(page):
    page.goto("/docs")
    expect(page.locator("#reference")).to_contain_text("/v1/networks/{network}/recluster")
