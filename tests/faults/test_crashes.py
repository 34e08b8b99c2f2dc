"""Processes killed or paused under load."""

import httpx
import pytest

from tests.faults.solver import LEASE_S, faulty_environment
from tests.support import Service, wait_until
from tests.support.append_only import await_written
from tests.support.liveness import is_alive
from tests.support.network import Network
from tests.support.ports import reserved_port
from tests.support.writer import RecordingWriter


def assert_epochs_only_rose(net):
    history = net.ok("GET", "/history")["history"]
    epochs = [entry["epoch"] for entry in history]
    assert epochs == list(range(epochs[0], epochs[-1] + 1))
    times = [entry["created_at"] for entry in history]
    assert times == sorted(times)


def test_killing_every_api_process_loses_no_acknowledged_report(faulty, http, network):
    net = network()
    with RecordingWriter(faulty.url, net, users=100, pause_s=0.002) as writer:
        writer.progress(100)
        victims = faulty.children("api")
        for victim in victims:
            victim.kill()
        writer.progress()
    writer.check(http)
    wait_until(lambda: len(set(faulty.children("api")) - set(victims)) == 2)


def test_a_planner_killed_in_mid_solve_is_succeeded(faulty, http, network):
    net = network()
    with RecordingWriter(faulty.url, net) as writer:
        planner = net.hold_a_solve()
        writer.progress()
        planner.kill()
        net.mend()
        net.await_plans()
    assert all(call.acknowledged for call in writer.calls)
    writer.check(http)
    assert_epochs_only_rose(net)


def test_a_planner_paused_past_its_lease_publishes_nothing(
    faulty, http, network, folder, store_url
):
    net = network()
    env = faulty_environment(folder) | {"CELLWEAVE_REDIS_URL": store_url}
    with RecordingWriter(faulty.url, net) as writer:
        planner = net.hold_a_solve()
        planner.suspend()
        try:
            net.mend()
            with Service(folder, command="worker", env=env):
                net.await_plans()
                # The successor is in mid-run too, so only the token tells the two apart.
                net.inject("hold")
                wait_until(lambda: len(net.held()) == 2)
                plan = net.ok("GET", "/plan")
                [stale] = [gate for gate in net.held() if gate.suffix == f".{planner.pid}"]
                stale.unlink()
                planner.resume()
                wait_until(lambda: f"network {net.name!r} changed or passed" in faulty.log)
                assert net.ok("GET", "/plan") == plan
                net.release()
                net.await_plans()
        finally:
            planner.resume()
    assert all(call.acknowledged for call in writer.calls)
    writer.check(http)
    assert_epochs_only_rose(net)


@pytest.mark.parametrize("store_survives", [True, False], ids=["store-alive", "store-killed"])
def test_a_killed_serve_starts_again_on_its_port_with_every_report(tmp_path, store_survives):
    env = {"CELLWEAVE_LEASE_S": LEASE_S}
    with (
        reserved_port() as port,
        Service(tmp_path, "--port", port, env=env) as first,
        httpx.Client(base_url=first.url, timeout=150) as http,
    ):
        net = Network(http, algorithm="dph", period_s=0.2)
        epoch = net.recluster()["epoch"]
        [store] = first.children("valkey-server")
        others = first.children("api") + first.children("planner")
        with RecordingWriter(first.url, net, users=100) as writer:
            writer.progress(100)
            first.kill()
            wait_until(lambda: not any(map(is_alive, others)))
            assert is_alive(store)
            if not store_survives:
                await_written(tmp_path)
                store.kill()
                wait_until(lambda: not is_alive(store))
            with Service(tmp_path, "--port", port, env=env):
                writer.progress()
                writer.check(http)
                assert net.recluster()["epoch"] > epoch
                assert_epochs_only_rose(net)
                assert not is_alive(store)
