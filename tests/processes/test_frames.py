"""The frames between the API and its child processes."""

import asyncio
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from cellweave.server.frames import ChildProcess, Frame
from tests.processes.echo import echo


@pytest.fixture(autouse=True)
def importable_echo(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))


def test_frames_arrive_whole_and_in_order_whatever_the_child_prints():
    frames = [Frame(), Frame(65_535, bytes(range(256)) * 4096), Frame(200, b"\n")]

    async def run():
        child = await ChildProcess.start(echo)
        try:
            for frame in frames:
                child.send(frame)
            assert [await child.receive() for _ in frames] == frames
            assert child.running
        finally:
            await child.close()
        assert not child.running
        with pytest.raises(EOFError):
            await child.receive()

    asyncio.run(run())


@pytest.mark.parametrize("sent_bytes", [0, 4, 12])
def test_a_child_whose_parent_dies_within_a_frame_drops_it_and_exits(sent_bytes):
    frame = struct.pack("!HQ", 1, 5) + b"hello"
    program = "from tests.processes.echo import echo; echo()"
    ended = subprocess.run(
        [sys.executable, "-c", program], input=frame + frame[:sent_bytes], capture_output=True
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, frame, b"stray\n")
