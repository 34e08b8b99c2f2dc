"""Read request bodies, with limits on size, time, and the bytes buffered by the process."""

import asyncio
import re
import time
from typing import Any

from starlette.types import Receive, Scope

from cellweave.model.errors import Malformed, TimedOut, TooLarge, Unavailable, Unsupported
from cellweave.server.config import ServerConfig

# Bodies this small are exempt from `max_buffered_bytes`, so that single reports still pass while
# large uploads fill the buffer. `max_requests` bounds their total.
_EXEMPT_BYTES = 16 * 1024
# Other values of Content-Encoding are ignored: some clients put a character set there.
_COMPRESSION = re.compile(rb"\b(gzip|deflate|br|zstd|compress)\b", re.IGNORECASE)
_GZIP_MAGIC = b"\x1f\x8b"


class BodyReader:
    """Buffers bodies. All reads share one timer, which is cheaper than a timeout for each."""

    def __init__(self, config: ServerConfig) -> None:
        self._free_bytes = config.max_buffered_bytes
        self._timeout_s = config.body_timeout_s
        self._deadlines: dict[asyncio.Task[Any], float] = {}  # Earliest first.
        self._timer: asyncio.TimerHandle | None = None

    async def read(self, scope: Scope, receive: Receive, max_bytes: int) -> bytes:
        """Read an ASGI request's body of up to `max_bytes`. The caller must `release` it.

        Raises `TooLarge` (413), `TimedOut` (408), `Unavailable` (503) if the process's buffer is
        full, `Unsupported` (415) if it is compressed, or `Malformed` (400) if the client leaves.
        """
        task = asyncio.current_task()
        assert task is not None
        self._deadlines[task] = time.monotonic() + self._timeout_s
        if self._timer is None:
            self._timer = task.get_loop().call_later(self._timeout_s, self._cancel_overdue)
        try:
            return await self._read(scope, receive, max_bytes)
        except asyncio.CancelledError:
            # `_cancel_overdue` removes the deadline first. Any other cancellation propagates.
            if task in self._deadlines or task.uncancel():
                raise
            detail = f"the body did not arrive within {self._timeout_s:g} s"
            raise TimedOut("BODY_TIMEOUT", detail) from None
        finally:
            self._deadlines.pop(task, None)

    def release(self, body: bytes) -> None:
        """Stop counting `body` against `max_buffered_bytes`."""
        self._free_bytes += len(body)

    async def _read(self, scope: Scope, receive: Receive, max_bytes: int) -> bytes:
        for name, value in scope["headers"]:
            if name == b"content-length" and value.isdigit() and len(value) < 100:
                declared = int(value)
                if declared > max_bytes or declared > max(self._free_bytes, _EXEMPT_BYTES):
                    raise _refusal(declared, max_bytes)
            elif name == b"content-encoding" and (coding := _COMPRESSION.search(value)):
                raise _compressed(coding[0].decode())
        chunks: list[bytes] = []
        size, more = 0, True
        try:
            while more:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise Malformed("INVALID_MSG_FORMAT", "the body was cut short")
                chunk, more = message.get("body", b""), message.get("more_body", False)
                size += len(chunk)
                self._free_bytes -= len(chunk)
                if size > max_bytes or (self._free_bytes < 0 and size > _EXEMPT_BYTES):
                    raise _refusal(size, max_bytes)
                # Merge tiny chunks, or a slow sender could cost one object for each byte.
                if chunks and len(chunks[-1]) < 1024:
                    chunks[-1] += chunk
                else:
                    chunks.append(chunk)
            if chunks[0].startswith(_GZIP_MAGIC):
                raise _compressed("gzip")
            return b"".join(chunks)
        except BaseException:
            self._free_bytes += size
            raise

    def _cancel_overdue(self) -> None:
        self._timer = None
        now = time.monotonic()
        for task, deadline in list(self._deadlines.items()):
            if deadline > now:
                self._timer = task.get_loop().call_later(deadline - now, self._cancel_overdue)
                return
            del self._deadlines[task]
            task.cancel()


def _compressed(coding: str) -> Unsupported:
    detail = f"the body is compressed with {coding}; send it as plain JSON"
    return Unsupported("UNSUPPORTED_MEDIA_TYPE", detail)


def _refusal(size: int, max_bytes: int) -> TooLarge | Unavailable:
    if size > max_bytes:
        return TooLarge(
            "PAYLOAD_TOO_LARGE", f"the body is over this call's limit of {max_bytes} bytes"
        )
    return Unavailable("OVERLOADED", "too many large bodies are being received")
