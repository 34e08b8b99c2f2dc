"""`max_report_age_s`, and the reason that comes with each `"applied": false`."""

import time

import pytest

THEN = 1_700_000_000


def reason(answer):
    assert not answer["applied"] and not answer["changed"]
    [warning] = answer["warnings"]
    return warning


@pytest.mark.parametrize("measured_at", [0, "1970-01-01T00:00:01Z", THEN, THEN * 1000])
def test_an_old_report_changes_nothing(network, measured_at):
    net = network(max_report_age_s=1800)
    answer = net.put("u", {"a": -70}, measured_at=measured_at)
    assert reason(answer).endswith("s old, over the max_report_age_s of 1800")
    assert (answer["cluster"], net.status()["users"], net.status()["stations"]) == (None, 0, 0)


def test_the_limit_holds_for_patches_and_batches_but_not_for_departures(network):
    net, now = network(), time.time()
    net.put("u", {"a": -70}, measured_at=now - 7200)
    net.configure(max_report_age_s=1800)
    patched = net.patch("u", {"b": -50}, measured_at=now - 3600)
    assert "max_report_age_s" in reason(patched) and patched["stations"] == ["a"]
    results = net.batch(
        [
            {"user": "old", "signals": {"a": -70}, "measured_at": now - 3600},
            {"user": "recent", "signals": {"a": -70}, "measured_at": now - 60},
            {"user": "undated", "signals": {"a": -70}},
            {"user": "u", "leave": True, "measured_at": now - 3600},
        ]
    )
    assert [each["applied"] for each in results] == [False, True, True, True]
    assert list(net.users()) == ["recent", "undated"]


def test_a_write_out_of_order_says_what_overtook_it(network):
    net = network()
    net.put("u", {"a": -70}, measured_at=THEN)
    behind = "not applied: measured_at is 2.500 s before the user's stored report"
    assert reason(net.put("u", {"a": -70}, measured_at=THEN - 2.5)) == behind
    assert reason(net.patch("u", {"a": -70}, measured_at=THEN - 2.5)) == behind
    assert reason(*net.batch([{"user": "u", "leave": True, "measured_at": THEN - 2.5}])) == behind
    net.leave("u", measured_at=THEN + 10)
    assert reason(net.put("u", {"a": -70}, measured_at=THEN)).endswith(
        "10.000 s before the user left"
    )
