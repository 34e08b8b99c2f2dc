"""Running blocking work beside the planner's event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")


async def on_thread(work: Callable[[], T]) -> T:
    """As `asyncio.to_thread`, but on a daemon thread: a solve cannot be interrupted, and must not
    delay shutdown."""
    result: Future[T] = Future()

    def target() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    threading.Thread(target=copy_context().run, args=[target], daemon=True).start()
    return await asyncio.wrap_future(result)
