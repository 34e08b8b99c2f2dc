"""The examples run against a real service."""

import asyncio
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from cellweave.client import AsyncClient, Client
from tests.support import wait_until

CONTROLLER = Path(__file__).parents[1] / "examples" / "controller.py"
example = runpy.run_path(str(CONTROLLER))


def test_the_controller_runs_and_leaves_no_phone_behind(service):
    flags = ["--url", service.url, "--network", "example", "--steps", "4", "--step-s", "0"]
    done = subprocess.run([sys.executable, CONTROLLER, *flags], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    with Client(service.url) as client:
        assert not list(client.iter_users("example"))
        assert client.get_network("example")["algorithm"] == "throughput"


def test_the_controller_serves_every_phone(service, capsys):
    served = set()

    def all_are_served():
        served.update(re.findall(r"'ue-(\d+)' is served by \['00101-", capsys.readouterr().out))
        return len(served) == example["PHONES"]

    async def run():
        driving = asyncio.create_task(example["drive"](service.url, "example-served", 1000, 0.05))
        while not (all_are_served() or driving.done()):
            await asyncio.sleep(0.01)
        driving.cancel()

    asyncio.run(run())
    assert all_are_served()


def test_the_controller_holds_the_assignments_even_after_its_network_is_lost(service, capsys):
    async def run(observer):
        async with AsyncClient(service.url) as client:
            controller = example["Controller"](client, "example-lost")
            following = asyncio.create_task(controller.follow())

            def agreed():
                users = observer.iter_users("example-lost")
                return controller.serving == {user["user"]: user["stations"] for user in users}

            for phones in (8, 3):
                batch = example["measure"](phones)[:phones]
                await controller.report([*batch, {"user": "deaf", "signals": {"a": 99}}])
                await client.recluster("example-lost")
                await asyncio.to_thread(wait_until, agreed)
                assert len(controller.serving) == phones
                await client.delete_network("example-lost")
            following.cancel()

    with Client(service.url) as observer:
        asyncio.run(run(observer))
    assert capsys.readouterr().err.count("refused 'deaf'") == 2


def test_the_controller_drops_a_disabled_station_before_its_users_have_moved():
    controller = example["Controller"](None, "road")
    controller.serving = {"both": ["a", "b"], "only a": ["a"], "only b": ["b"]}

    async def feed(network):
        yield {"type": "disabled", "epoch": 1, "station": "a"}
        raise asyncio.CancelledError

    controller.client = SimpleNamespace(follow=feed)
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(controller.follow())
    assert controller.serving == {"both": ["b"], "only b": ["b"]}


def test_the_controller_sends_again_when_an_answer_is_lost(service):
    statuses = []

    async def lose_the_first_answer_to_a_stored_batch(response):
        statuses.append(response.status_code)
        if statuses == [404, 201, 200]:
            raise httpx.ReadError("the connection was cut")

    async def run():
        hooks = {"response": [lose_the_first_answer_to_a_stored_batch]}
        async with AsyncClient(service.url, event_hooks=hooks) as client:
            await example["Controller"](client, "example-again").report(example["measure"](0))
            assert statuses == [404, 201, 200, 200]
            assert len((await client.list_users("example-again"))["users"]) == example["PHONES"]

    asyncio.run(run())
