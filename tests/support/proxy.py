"""A TCP proxy on loopback that loses one reply."""

import socket
import threading
from contextlib import suppress

from tests.support.ports import HOST


class LossyProxy:
    """Passes everything to a port, except the reply to the request that `lose_reply` marks."""

    def __init__(self, port):
        self.sent = 0  # requests seen with the marker
        self.has_lost = threading.Event()  # set when a reply is held back
        self._port = port
        self._marker = self._how = None
        self._listener = socket.create_server((HOST, 0))
        self._sockets = [self._listener]
        self.url = f"redis://{HOST}:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _close(*self._sockets)

    def lose_reply(self, marker, how):
        """Once the server answers the next request that holds `marker`, "close" or "stall"."""
        self.sent, self._marker, self._how = 0, marker, how

    def point_at(self, port):
        """Pass new connections to another port, and leave open ones, as a change of DNS does."""
        self._port = port

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection((HOST, self._port))
                self._sockets += [client, server]
                fate = []
                for pump in (self._requests, self._replies):
                    threading.Thread(target=pump, args=(client, server, fate), daemon=True).start()

    def _requests(self, client, server, fate):
        with suppress(OSError):
            while data := client.recv(65536):
                if self._marker and self._marker in data:
                    self.sent += 1
                    if self.sent == 1:
                        fate.append(self._how)
                server.sendall(data)
        _close(server)

    def _replies(self, client, server, fate):
        with suppress(OSError):
            while (data := server.recv(65536)) and fate != ["close"]:
                if fate:
                    self.has_lost.set()
                else:
                    client.sendall(data)
        _close(client)


def _close(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
