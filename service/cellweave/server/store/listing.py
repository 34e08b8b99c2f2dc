"""Reads something of every network, so that those which cannot be read do not hide the others."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from cellweave.model.errors import CellweaveError, Conflict, NotFound, Unavailable

T = TypeVar("T")

_GROUP = 8
# A group that takes longer, as on a silent shard or in a migrating slot, is left to run on.
_PATIENCE_S = 0.02


async def read_each(
    names: list[str], read: Callable[[str], Awaitable[T]], *, within_s: float | None = None
) -> tuple[dict[str, T], dict[str, CellweaveError]]:
    """What `read` gives for each network, and the error of each for which it fails or is too late.

    Both are in the order of `names`. A network that does not exist is in neither.
    """
    late = Unavailable("STORE_UNAVAILABLE", "Redis is not available: it gave no answer in time")
    found: dict[str, T] = {}
    failed: dict[str, CellweaveError] = dict.fromkeys(names, late)

    async def read_one(name: str) -> None:
        try:
            found[name] = await read(name)
        except (Conflict, Unavailable) as error:
            failed[name] = error
            return
        except NotFound:
            pass
        del failed[name]

    tasks: list[asyncio.Task[None]] = []
    try:
        async with asyncio.timeout(within_s):
            for at in range(0, len(names), _GROUP):
                tasks += (asyncio.create_task(read_one(name)) for name in names[at : at + _GROUP])
                await asyncio.wait(tasks[at:], timeout=_PATIENCE_S)
            await asyncio.gather(*tasks)
    except TimeoutError:
        pass
    finally:
        for task in tasks:
            task.cancel()
    return {name: found[name] for name in names if name in found}, failed
