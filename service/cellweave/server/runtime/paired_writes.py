"""uvicorn's HTTP protocol, sending a response's head and body in one system call.

uvicorn writes them apart, as two TCP segments. For an answer as small as an assignment, each
costs more than all of the work behind it.
"""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class PairedWrites:
    """A transport that holds a write until the next one, or the event loop's next turn."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._call_soon = asyncio.get_running_loop().call_soon
        self._held = b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        """As `asyncio.WriteTransport.write`."""
        if self._held:
            held, self._held = self._held, b""
            self._transport.writelines((held, data))
        else:
            self._held = data
            self._call_soon(self.flush)

    def flush(self) -> None:
        """Send the write that is held, if any."""
        held, self._held = self._held, b""
        if held and not self.is_closing():
            self._transport.write(held)

    def close(self) -> None:
        """As `asyncio.BaseTransport.close`."""
        self.flush()
        self._transport.close()


class HttpProtocol(HttpToolsProtocol):
    """For uvicorn's option `http`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, PairedWrites(transport)))
