"""The process that decodes UPER for `decoder.py`. Each frame, in or out, holds a pickle.

It receives a list of `Encoded`, and answers as many of them as fit one time slice.
"""

import gc
import os
import pickle
import signal
import time
from types import FrameType

from cellweave.model.errors import Invalid
from cellweave.rrc.envelopes import Encoded
from cellweave.rrc.measurements import Measurement
from cellweave.rrc.uper import read_uper, schema
from cellweave.server.frames import Frame, ParentPipe

# Both in seconds of CPU, so that a busy machine refuses nothing.
SLICE_S, MESSAGE_S = 0.02, 0.25
_NICENESS = 5


class _OutOfTime(BaseException):
    """Not an `Exception`, so that no handler inside the decoder swallows it."""


def serve() -> None:
    """Answer until the parent closes the pipe or dies."""
    os.nice(_NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGPROF, _interrupt)
    parent = ParentPipe()
    # Any message may need both schemas. Neither loading them nor collecting their many objects may
    # count in its time.
    schema("nr")
    schema("lte")
    gc.freeze()
    while request := parent.receive():
        decoded = _decode_slice(pickle.loads(request.payload))
        parent.send(Frame(payload=pickle.dumps(decoded)))


def _decode_slice(messages: list[Encoded]) -> tuple[list[Measurement | Invalid], float]:
    """The results of the first few messages, and the CPU seconds that they took."""
    results: list[Measurement | Invalid] = []
    spent_s = 0.0
    for encoded in messages:
        start = time.thread_time()
        results.append(_decode(encoded))
        spent_s += time.thread_time() - start
        if spent_s > SLICE_S:
            break
    return results, spent_s


def _decode(encoded: Encoded) -> Measurement | Invalid:
    try:
        signal.setitimer(signal.ITIMER_PROF, MESSAGE_S)
        try:
            return read_uper(encoded)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except Invalid as error:
        return error
    except _OutOfTime:
        return Invalid.at(encoded.at, f"decoding was stopped after {MESSAGE_S:g} s")


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise _OutOfTime
