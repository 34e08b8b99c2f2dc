"""Finds every address behind some host names, such as a Kubernetes headless Service's."""

import asyncio
import ipaddress
import socket

from cellweave.server.store.client.location import Address

_FRESH_S = 5.0


class Resolver:
    """Looks names up in the background, and keeps a name's last addresses if its look-up fails."""

    def __init__(self, names: list[Address]) -> None:
        self.last_error = ""
        self._found = {name: [name[0]] if _is_literal(name[0]) else [] for name in names}
        self._names = [name for name, hosts in self._found.items() if not hosts]
        self._lookups: dict[Address, asyncio.Task[None]] = {}
        self._stale_at = 0.0

    async def addresses(self, *, wait_s: float) -> dict[Address, str]:
        """Each known address, with the host name that gave it.

        Names are looked up every `_FRESH_S`. With `wait_s`, that is done now, and awaited so long.
        """
        now = asyncio.get_running_loop().time()
        if self._names and (wait_s or now >= self._stale_at):
            self._stale_at = now + _FRESH_S
            for name in self._names:
                if name not in self._lookups or self._lookups[name].done():
                    self._lookups[name] = asyncio.create_task(self._look_up(name))
            await asyncio.wait(self._lookups.values(), timeout=wait_s)
        return {(ip, port): host for (host, port), ips in self._found.items() for ip in ips}

    def close(self) -> None:
        """Give up the look-ups under way."""
        for lookup in self._lookups.values():
            lookup.cancel()

    async def _look_up(self, name: Address) -> None:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(*name, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            self.last_error = f"{name[0]} cannot be resolved: {error}"
        else:
            self._found[name] = [str(address[0]) for *_, address in found]


def _is_literal(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
