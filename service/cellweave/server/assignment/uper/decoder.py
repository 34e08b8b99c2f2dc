"""Decode UPER in a child process. pycrate is pure Python, so a thread would hold the GIL."""

import asyncio
import pickle
from collections.abc import Sequence

from cellweave.model.errors import Busy, CellweaveError, Unavailable
from cellweave.rrc.envelopes import Encoded
from cellweave.rrc.measurements import Measurement
from cellweave.server.assignment.uper.child import serve
from cellweave.server.frames import ChildProcess, Frame

Decoded = Measurement | CellweaveError

REQUEST_S = 15.0  # CPU seconds of decoding for one request; 10,000 real reports need about 3.
_MAX_REQUESTS = 1024
_SENT = 100  # messages offered for one time slice
_ANSWER_S = 60.0  # A child that is silent for this long is replaced.


class Decoder:
    """One child, started on first use. Requests take turns, so a batch cannot hold up a report."""

    def __init__(self) -> None:
        self._child: ChildProcess | None = None
        self._turn = asyncio.Lock()  # First come, first served.
        self._requests = 0

    async def decode(
        self, messages: Sequence[Encoded], budget_s: float = REQUEST_S
    ) -> list[Decoded]:
        """A result for each message. Those left after `budget_s` of CPU get an error.

        Raises `Busy` (429) if too many requests wait, and `Unavailable` (503) if the child fails.
        """
        if self._requests >= _MAX_REQUESTS:
            raise Busy("DECODER_BUSY", f"{_MAX_REQUESTS} requests are waiting for the UPER decoder")
        results: list[Decoded] = []
        left_s = budget_s
        self._requests += 1
        try:
            while len(results) < len(messages) and left_s > 0:
                async with self._turn:
                    part, spent_s = await self._slice(messages[len(results) : len(results) + _SENT])
                results += part
                left_s -= spent_s
        finally:
            self._requests -= 1
        reason = f"not decoded: the batch used up its {budget_s:g} s of decoding; send this again"
        return results + [Busy("DECODER_BUSY", reason)] * (len(messages) - len(results))

    async def close(self) -> None:
        """End the child, if there is one."""
        child, self._child = self._child, None
        if child:
            await child.close()

    async def _slice(self, messages: Sequence[Encoded]) -> tuple[list[Decoded], float]:
        answered = False
        try:
            if self._child is None or not self._child.running:
                self._child = await ChildProcess.start(serve)
            self._child.send(Frame(payload=pickle.dumps(messages)))
            async with asyncio.timeout(_ANSWER_S):
                reply = await self._child.receive()
            answered = True
        except (OSError, RuntimeError, EOFError):
            raise Unavailable("DECODER_FAILED", "the UPER decoder gave no answer") from None
        finally:
            if self._child and not answered:  # Its late answer would go to the next request.
                self._child.kill()
                self._child = None
        decoded: tuple[list[Decoded], float] = pickle.loads(reply.payload)
        return decoded
