"""Solves that raise, last too long, or lose their network."""

import httpx
import pytest
import redis

from tests.faults.solver import LEASE_S, FaultyNetwork, faulty_environment
from tests.support import Service, wait_until
from tests.support.network import problem
from tests.support.writer import RecordingWriter


def await_void_run(service, network):
    wait_until(lambda: f"network {network.name!r} changed or passed" in service.log)


def test_a_solve_that_raises_leaves_the_last_plan_serving(faulty, http, network):
    net, other = network(), network()
    with RecordingWriter(faulty.url, net) as writer:
        writer.progress()
        net.inject("raise")
        # Not just any error: an earlier solve may overrun, and still publish.
        before = wait_until(lambda: "injected" in str((now := net.status())["last_error"]) and now)
        plan = net.ok("GET", "/plan")
        refusal = problem(net.call("POST", "/recluster"), 503)
        assert refusal["cause"] == "SOLVE_FAILED" and "injected fault" in refusal["detail"]
        other.await_plans()
        writer.progress()
        after = net.status()
        assert after["last_error"] == "RuntimeError: injected fault"
        assert after["plan_age_s"] > before["plan_age_s"]
        assert net.ok("GET", "/plan") == plan
        net.mend()
        net.await_plans()
        assert net.status()["last_error"] is None
    assert all(call.acknowledged for call in writer.calls)
    writer.check(http)


def test_a_solve_that_outlasts_the_period_is_shown_and_awaited(faulty, http, network):
    net, other = network(), network()
    with RecordingWriter(faulty.url, net) as writer:
        net.hold_a_solve()
        plan = net.ok("GET", "/plan")
        # Unrenewed, the lease would have run out by then, and a second solve would begin.
        outlasted_s = net.status()["plan_age_s"] + LEASE_S + 0.5
        status = wait_until(lambda: (now := net.status())["plan_age_s"] > outlasted_s and now)
        assert status["planning"] and "period of 0.2 s" in status["last_error"]
        other.await_plans()
        assert len(net.held()) == 1
        assert net.ok("GET", "/plan") == plan
    # The plan is seconds older than the last writes, and must undo none of them.
    net.held()[0].unlink()
    wait_until(lambda: net.epoch() == plan["epoch"] + 1)
    assert all(call.acknowledged for call in writer.calls)
    writer.check(http)
    net.release()
    wait_until(lambda: net.status()["last_error"] is None)


def test_more_stuck_networks_than_threads_hold_up_neither_plans_nor_expiry(network):
    stuck, other = [network() for _ in range(3)], network()
    for net in stuck:
        net.inject("hold")
    wait_until(lambda: all(net.held() for net in stuck))
    other.await_plans()
    stuck[0].configure(user_ttl_s=0.2)
    wait_until(lambda: stuck[0].users() == {})
    assert all(net.held() for net in stuck)


def test_new_settings_are_planned_while_the_old_solve_never_returns(network):
    net = network()
    net.hold_a_solve()
    net.mend()
    net.configure(algorithm="dph-matching")
    assert net.recluster()["algorithm"] == "dph-matching"
    assert len(net.held()) == 1


def test_void_solves_do_not_pile_up(network):
    net, other = network(), network()
    net.hold_a_solve()
    net.configure(hysteresis_db=3)
    wait_until(lambda: len(net.held()) == 2)
    net.configure(hysteresis_db=4)
    # Slots go in order of asking, so a third solve would get one before the other network's do.
    other.await_plans(5)
    assert len(net.held()) == 2
    net.release()
    net.await_plans()


@pytest.mark.parametrize("settings", [{}, {"assignment": "stable", "max_users": 3}], ids=str)
def test_a_network_deleted_during_a_solve_leaves_no_key(faulty, store_url, network, settings):
    net = network(**settings)
    with redis.Redis.from_url(store_url) as store:
        with RecordingWriter(faulty.url, net) as writer:
            net.hold_a_solve()
            writer.progress()
            assert store.keys(f"*{net.name}*")
            net.ok("DELETE")
            net.release()
            await_void_run(faulty, net)
        assert problem(net.call("GET", "/plan"), 404)["cause"] == "NETWORK_NOT_FOUND"
        assert store.keys(f"*{net.name}*") == []
        wait_until(lambda: store.zscore("cellweave:networks", net.name) is None)


def test_a_network_made_again_during_a_solve_gets_nothing_of_the_old_one(faulty, network):
    net = network()
    net.hold_a_solve()
    old_tag = net.call("GET", "/plan").headers["etag"]
    net.ok("DELETE")
    net.configure(period_s=None)
    net.put("new", {"bs-new": -70})
    assert problem(net.call("GET", "/plan"), 404)["cause"] == "PLAN_NOT_FOUND"
    plan = net.recluster()
    assert (plan["epoch"], plan["idle_stations"]) == (1, [])
    assert [cluster["stations"] for cluster in plan["clusters"]] == [["bs-new"]]
    net.release()
    await_void_run(faulty, net)
    assert net.ok("GET", "/plan", headers={"If-None-Match": old_tag}) == plan
    assert list(net.users()) == ["new"]
    assert len(net.ok("GET", "/history")["history"]) == 1


def test_a_solve_that_never_returns_is_stopped_and_planning_goes_on(tmp_path):
    env = faulty_environment(tmp_path) | {"CELLWEAVE_SOLVE_TIMEOUT_S": 3}
    with (
        Service(tmp_path, env=env) as service,
        httpx.Client(base_url=service.url, timeout=150) as http,
    ):
        net = FaultyNetwork(http, tmp_path, period_s=None)
        other = FaultyNetwork(http, tmp_path, period_s=0.2)
        [planner] = service.children("planner")
        plan = net.ok("GET", "/plan")
        net.inject("hold")
        refusal = problem(net.call("POST", "/recluster"), 503)
        assert refusal["cause"] == "SOLVE_FAILED" and "stopped after 3 s" in refusal["detail"]
        wait_until(lambda: not planner.is_running(), what="the stuck thread's process to end")
        epoch = other.epoch()
        wait_until(lambda: other.epoch() > epoch, 120, what="the next planner to plan")
        assert "CELLWEAVE_SOLVE_TIMEOUT_S" in net.status()["last_error"]
        assert net.ok("GET", "/plan") == plan
        net.mend()
        assert net.recluster()["epoch"] == plan["epoch"] + 1
        assert net.status()["last_error"] is None
