"""Cancel a long-running request when its client disconnects."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from fastapi import Request

from cellweave.model.errors import Malformed

Result = TypeVar("Result")


async def while_connected(request: Request, work: Coroutine[Any, Any, Result]) -> Result:
    """Await `work`; cancel it and raise `Malformed` if the client of `request` disconnects first.

    The request's body must have been read already, because this consumes its ASGI messages.
    """

    async def disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, watching = asyncio.create_task(work), asyncio.create_task(disconnect())
    try:
        await asyncio.wait((working, watching), return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise Malformed("CALLER_LEFT", "the connection was closed before the answer")
    finally:
        working.cancel()
        watching.cancel()
