"""How a planner shares its threads between slow and fast networks."""

import asyncio

import pytest

from cellweave.server.planner import slots


@pytest.mark.parametrize(("known_slow", "running"), [(True, 2), (False, 16)])
def test_runs_that_never_end_are_bounded(monkeypatch, known_slow, running):
    monkeypatch.setattr(slots, "_SLOW_S", 0)

    async def admitted():
        shared, entered = slots.SolveSlots(2, networks=100), []

        async def run(network):
            async with shared.acquire(network):
                entered.append(network)
                await asyncio.Event().wait()

        names = [f"slow-{number}" for number in range(30)]
        for name in names if known_slow else []:
            shared.record(name, 10)
        tasks = [asyncio.create_task(run(name)) for name in [*names, "fast"]]
        for _ in range(200):
            await asyncio.sleep(0)
        assert not any(task.done() for task in tasks)
        return list(entered)

    entered = asyncio.run(admitted())
    assert sum(name != "fast" for name in entered) == running
    assert ("fast" in entered) == known_slow
