"""The dashboard and the API reference, in a real browser."""

import json
import re
from urllib.parse import urlencode

import pytest
import redis
from playwright.sync_api import expect

from cellweave.server.store.keys import keys_of
from tests.support import wait_until
from tests.support.network import Network, random_users

MARKUP = '<img src=x onerror="throw 1">/?#&é'
ESTIMATES = ("estimated_typical_throughput", "estimated_edge_throughput")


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


def reading(page, metric):
    text = page.locator(f"#{metric} .reading").inner_text()
    return [float(figure) for figure in re.findall(r"-?\d[\d.]*", text)]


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
    assert reading(page, "sum_interference") == pytest.approx(
        [metrics["sum_interference"], metrics["dph_sum_interference"]], rel=0.01
    )
    expect(page.locator("#map-note")).to_contain_text("similarity")

    def polls():
        page.wait_for_timeout(20)
        return [statuses[part] for part in ("plan", "history", "map")] == [304] * 3

    wait_until(polls, what="three 304s")


def test_estimated_throughput_leads_beside_dphs_where_there_is_one(page, city):
    city.configure(algorithm="throughput")
    metrics = city.recluster()["metrics"]
    show(page, city)
    assert page.locator("figcaption").all_inner_texts()[:3] == [
        "Estimated typical throughput",
        "Estimated edge throughput",
        "Sum-interference",
    ]
    for name in ESTIMATES:
        ours, gain, dph = reading(page, name)
        assert [ours, dph] == pytest.approx([metrics[name], metrics[f"dph_{name}"]], rel=0.01)
        assert gain == round(100 * (metrics[name] / metrics[f"dph_{name}"] - 1)) != 0

    changed = page.locator("#changed_user_share strong").inner_text().removesuffix("%")
    assert float(changed) == pytest.approx(100 * metrics["changed_user_share"], abs=0.051)

    city.configure(algorithm="spectral")
    plan = city.recluster()
    expect(page.locator("#charts")).not_to_contain_text("plain DPH")
    for name in ESTIMATES:
        assert reading(page, name) == pytest.approx([plan["metrics"][name]], rel=0.01)


def test_epochs_stored_without_estimates_show_a_dash(page, network, service):
    with redis.Redis.from_url(service.config.redis_url) as store:
        net = network(algorithm="dph")
        net.load(random_users(10, 40, seed=1))
        net.recluster()
        history = keys_of(net.name).history
        entry = json.loads(store.lindex(history, 0))
        for name in ESTIMATES:
            del entry["metrics"][name], entry["metrics"][f"dph_{name}"]
        store.lset(history, 0, json.dumps(entry))

        show(page, net)
        chart = page.locator(f"#{ESTIMATES[0]}")
        expect(chart.locator(".reading")).to_have_text("\N{EN DASH}")
        expect(chart.locator(".dot")).to_have_count(0)
        assert len(reading(page, "sum_interference")) == 2
        net.recluster()
        expect(chart.locator(".reading")).to_contain_text("plain DPH")
        assert "NaN" not in page.locator("#charts").inner_html()
        chart.hover(position={"x": 5, "y": 60})
        expect(chart).to_contain_text("epoch 1")
        expect(chart.locator(".reading")).to_have_text("\N{EN DASH}")


@pytest.mark.parametrize("assignment", ["best", "stable"])
def test_standby_clusters_and_unheard_stations_are_explained(page, network, assignment):
    net = network(algorithm="throughput", assignment=assignment, max_stations=2)
    net.load({user: {user[0]: -70, user[1]: -71} for user in ("ab", "ba", "cd", "dc")})
    net.recluster()
    active, standby = net.get("ab")["cluster"], net.get("cd")["cluster"]
    for user in ("ab", "ba", "cd", "dc"):
        net.leave(user)
    net.put("stays", {"a": -70})
    assert net.recluster()["standby_clusters"] == [{"id": standby, "stations": ["c", "d"]}]
    net.put("new", {"c": -70})

    show(page, net)
    details = page.locator("#details")
    assert dict(zip(column(page, 1), column(page, 4), strict=True))[standby] == "standby"
    expect(page.locator("#page-note")).to_have_text("2 clusters, 1 on standby")
    before = colours(page)
    page.locator("#clusters").get_by_role("button", name=standby).click()
    expect(details).to_contain_text("2 stations on standby")
    details.get_by_role("button", name="d", exact=True).click()
    expect(details).to_contain_text(f"In {standby}, on standby")
    find(page, "b")
    expect(details).to_contain_text(f"In {active}, though no user on the map hears it")
    page.locator("#search").fill("new")
    page.keyboard.press("Enter")
    expect(details).to_contain_text(f"In {standby}, its strongest cluster")
    expect(details).to_contain_text("keeps it on standby")

    net.recluster()
    expect(page.locator("main")).not_to_contain_text("on standby")
    assert colours(page) == before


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
    with service.without_planner():
        city.configure(period_s=0.05)
        show(page, city, "Stale")
        expect(page.locator("#notices")).to_contain_text("overdue")
        expect(page.locator("#notices")).to_contain_text(warning)


def test_the_api_reference_works_with_no_outside_request(page):
    page.goto("/docs")
    expect(page.locator("#reference")).to_contain_text("/v1/networks/{network}/recluster")


@pytest.fixture
def ran(network):
    """Two carriers, each with a cluster of two stations in each of two groups."""
    made = network(algorithm="dph", max_stations=2, clusters=4, max_diameter_m=500, max_serving=1)
    stations = [
        {"id": f"s{at}", "x": 100.0 * (at % 4), "y": 80.0 * (at // 4), "pci": at}
        | {"carrier": 1617 if at < 4 else MARKUP, "bundle": f"site {at // 2}"}
        | ({"group": "null"} if at % 4 < 2 else {})
        for at in range(8)
    ]
    made.ok("PUT", "/stations", json={"stations": stations})
    made.load({f"u{at}": {f"s{at}": -70, f"s{at ^ 1}": -75, f"s{at ^ 4}": -99} for at in range(8)})
    made.plan = made.recluster()
    return made


def test_filters_narrow_the_map_and_the_table_where_stations_have_the_fields(page, ran, city):
    show(page, ran)
    cluster_of = {each["stations"][0]: each["id"] for each in ran.plan["clusters"]}
    whole, held = picture(page), colours(page)
    page.select_option("#carrier", label=f"Carrier {MARKUP}")
    assert set(column(page, 1)) == {cluster_of["s4"], cluster_of["s6"]}
    for label, station in (("Group null", "s4"), ("No group", "s6")):
        page.select_option("#group", label=label)
        assert column(page, 1) == [cluster_of[station]]
    expect(page.locator("#map-note")).to_contain_text("Showing 2 of 8 stations")
    assert picture(page) != whole
    ran.recluster()
    expect(page.locator("#summary")).to_contain_text("Epoch 2")
    assert column(page, 1) == [cluster_of["s6"]]
    page.select_option("#group", label="All groups")
    page.select_option("#carrier", label="All carriers")
    assert colours(page) == held

    page.select_option("#carrier", label="Carrier 1617")
    page.select_option("#network", city.name)
    expect(page.locator("#clusters tbody tr")).to_have_count(len(city.plan["clusters"]))
    expect(page.locator("header select:visible")).to_have_count(1)


def test_details_say_what_confines_a_station_and_which_signals_count(page, ran):
    def facts(text, title):
        find(page, text)
        expect(page.locator("#details h2 span")).to_have_text(title)
        page.locator("#search").blur()
        terms, values = (page.locator(f"#details {tag}").all_inner_texts() for tag in ("dt", "dd"))
        return dict(zip(terms, values, strict=True))

    show(page, ran)
    assert facts("s4", "Station s4").items() >= {
        ("Group", "null"),
        ("Carrier", MARKUP),
        ("Bundle", "site 2"),
        ("Bundled with", "s5"),
        ("Diameter", "Its cluster spans at most 500 m"),
        ("PCI", "4"),
    }
    assert facts("u1", "User u1") == {"Carrier": "1617", "Serving set": "s1"}
    expect(page.locator("#details tr", has_text="plays no part")).to_contain_text(["s5"])
    cluster = ran.plan["clusters"][1]
    facts(cluster["id"], f"Cluster {cluster['id']}")
    assert page.locator("#details .members button").all_inner_texts() == cluster["stations"]


def test_an_unknown_network_is_not_found_until_it_is_made(page, http):
    page.goto("/?network=yet-to-be-made")
    expect(page.locator("#state")).to_have_text("Not found")
    made = Network(http, "yet-to-be-made")
    expect(page.locator("#state")).to_have_text("Empty")
    made.ok("DELETE")
