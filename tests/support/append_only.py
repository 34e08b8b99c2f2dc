"""Waiting for an embedded server's append-only file.

While an fsync is slow, the server answers writes and holds them back from the file for up to 2 s.
"""

from contextlib import ExitStack

import redis

from cellweave.server.store.embedded import socket_of
from tests.support.waiting import wait_until


def await_written(data_dir):
    """After this, killing the server loses nothing that it has answered."""
    _await(data_dir, "aof_buffer_length", 0)


def await_write_failure(data_dir):
    """After this, the server knows that its disk is full."""
    _await(data_dir, "aof_last_write_status", "err")


def _await(data_dir, field, value):
    with ExitStack() as links, redis.from_url(f"unix://{socket_of(data_dir, links)}") as store:
        wait_until(lambda: store.info("persistence")[field] == value, what=f"{field}:{value}")
