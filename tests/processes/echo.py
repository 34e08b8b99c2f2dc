"""The child process of `test_frames.py`."""

from cellweave.server.frames import ParentPipe


def echo():
    parent = ParentPipe()
    while frame := parent.receive():
        print("stray", flush=True)
        parent.send(frame)
