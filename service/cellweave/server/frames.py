"""Child processes of the API, and the frames that they exchange with it on stdin and stdout.

A frame is a 16-bit tag, a 64-bit length and that many bytes. The two ends agree what a tag means.
"""

import asyncio
import os
import struct
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self

_HEADER = struct.Struct("!HQ")


class Frame(NamedTuple):
    """One message, in either direction."""

    tag: int = 0
    payload: bytes = b""


class ChildProcess:
    """The parent's end, for use on its event loop."""

    def __init__(self, process: Process) -> None:
        assert process.stdin and process.stdout
        self._process, self._stdin, self._stdout = process, process.stdin, process.stdout

    @classmethod
    async def start(cls, main: Callable[[], None]) -> Self:
        """Run `main`, a module-level function, in a new interpreter."""
        program = f"from {main.__module__} import {main.__name__}; {main.__name__}()"
        process = await asyncio.create_subprocess_exec(
            # -P keeps files in the working directory from being imported.
            *(sys.executable, "-P", "-c", program),
            stdin=PIPE,
            stdout=PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        return cls(process)

    @property
    def running(self) -> bool:
        """False once the event loop has seen the process exit."""
        return self._process.returncode is None

    def send(self, frame: Frame) -> None:
        """Queue a frame, without waiting for the child to read it."""
        self._stdin.write(_HEADER.pack(frame.tag, len(frame.payload)))
        self._stdin.write(frame.payload)

    async def receive(self) -> Frame:
        """The child's next frame. Raises `EOFError` if it exits first."""
        tag, size = _HEADER.unpack(await self._stdout.readexactly(_HEADER.size))
        return Frame(tag, await self._stdout.readexactly(size))

    def kill(self) -> None:
        """Send SIGKILL, unless the process has exited."""
        with suppress(ProcessLookupError):
            self._process.kill()

    async def close(self) -> None:
        """Kill the process, and wait for it to exit."""
        self.kill()
        await self._process.wait()


class ParentPipe:
    """The child's end, which blocks. It points stdout at stderr, so no print corrupts a frame."""

    def __init__(self) -> None:
        self._requests = os.fdopen(os.dup(0), "rb")
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)

    def send(self, frame: Frame) -> None:
        """Write a whole frame."""
        self._replies.write(_HEADER.pack(frame.tag, len(frame.payload)) + frame.payload)
        self._replies.flush()

    def receive(self) -> Frame | None:
        """The parent's next frame, or None once it has closed the pipe or died."""
        header = self._requests.read(_HEADER.size)
        if len(header) < _HEADER.size:
            return None
        tag, size = _HEADER.unpack(header)
        payload = self._requests.read(size)
        return Frame(tag, payload) if len(payload) == size else None
