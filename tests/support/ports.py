"""Loopback ports for servers that must be told theirs, or that come back on the same one."""

import secrets
import socket
from contextlib import ExitStack, contextmanager

HOST = "127.0.0.1"
_CLUSTER_BUS = 10_000  # above a node's own port


@contextmanager
def reserved_port():
    """A TCP port, and its cluster bus port, that nothing else takes until the block ends.

    Both lie below the range that the system hands out, so no client gets one. Tests in any process
    keep off each other's by holding the UDP port of the same number, also while a server is down.
    """
    while True:
        port = 10_000 + secrets.randbelow(10_000)
        with ExitStack() as held:
            try:
                held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind((HOST, port))
                for each in (port, port + _CLUSTER_BUS):
                    with socket.socket() as trial:
                        trial.bind((HOST, each))
            except OSError:
                continue
            yield port
            return
