"""Requests that wait: only so many, and only while the caller stays."""

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from fastapi import Request

from cellweave.model.errors import Busy, Malformed

Result = TypeVar("Result")


class Places:
    """A bounded number of places. Whoever finds none is refused, and does not queue."""

    def __init__(self, count: int, what: str) -> None:
        self._free = count
        self._refusal = f"{count} {what} are under way, which is the limit"

    @contextmanager
    def one(self) -> Iterator[None]:
        """Hold a place."""
        if not self._free:
            raise Busy("TOO_MANY_WAITING", self._refusal)
        self._free -= 1
        try:
            yield
        finally:
            self._free += 1


async def while_connected(request: Request, work: Coroutine[Any, Any, Result]) -> Result:
    """The result of `work`, which is cancelled if the caller leaves."""

    async def departure() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, leaving = asyncio.create_task(work), asyncio.create_task(departure())
    try:
        await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise Malformed("CALLER_LEFT", "the connection was closed before the answer")
    finally:
        working.cancel()
        leaving.cancel()
