"""A pool of connections to one server. The package's docstring says why it is not redis-py's."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import hiredis
from redis.asyncio import Connection, Redis, SSLConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import (
    ConnectionError,
    NoPermissionError,
    ReadOnlyError,
    RedisError,
    ResponseError,
)

from cellweave.server.store.client.location import Address
from cellweave.server.store.client.replies import unwrapped
from cellweave.server.store.scripts import barrier

Argument = bytes | str | int | float
Command = tuple[Argument, ...]

_MAX_SOCKETS = 64
# redis-py's reply parsers, by command. This `Redis` object never connects.
_PARSERS: dict[Any, Any] = dict(Redis(protocol=2).response_callbacks)
# redis-py's own packing first passes every argument through Python code.
_pack: Callable[[Any], bytes] = hiredis.pack_command


class AfterReads(tuple[Argument, ...]):
    """A command that follows `reads` of its hash slot in one pipeline. The reply is theirs."""

    reads: Sequence[Command]


class Confirmation(NamedTuple):
    """The arguments of WAIT, and an unused key in the write's hash slot for `lua/barrier.lua`."""

    replicas: int
    within_ms: int
    spare_key: bytes


class Unconfirmed(RedisError):
    """The master applied a write, but too few replicas acknowledged it."""


class _NamedSSLConnection(SSLConnection):
    """TLS to an address, whose certificate must be for the name that resolved to it."""

    def __init__(self, *, name: str, **options: Any) -> None:
        super().__init__(**options)
        self._name = name

    def _connection_arguments(self) -> Mapping[str, Any]:
        return {**super()._connection_arguments(), "server_hostname": self._name}


class Node:
    """Sends each command once, with no deadline: resends and deadlines are the caller's.

    `name` is the host name that `address` was resolved from, if it was.
    """

    def __init__(
        self,
        address: Address | None,
        options: Mapping[str, Any],
        *,
        must_be_master: bool = False,
        name: str | None = None,
    ) -> None:
        self.address = address
        # The defaults differ between redis-py releases, so all are set.
        self._options: dict[str, Any] = {
            **options,
            "protocol": 2,
            "socket_timeout": None,
            "socket_connect_timeout": None,
            "retry": Retry(NoBackoff(), 0),
            "retry_on_timeout": False,
            "retry_on_error": [],
            "health_check_interval": 0,
            "decode_responses": False,
            "driver_info": None,
        }
        if address:
            self._options |= {"host": address[0], "port": address[1], "socket_keepalive": True}
        self._socket_class = self._options.pop("connection_class", Connection)
        if name and self._socket_class is SSLConnection:
            self._socket_class, self._options["name"] = _NamedSSLConnection, name
        self._must_be_master = must_be_master
        self._tls: Any = None
        self._idle: list[Any] = []
        self._slots = asyncio.Semaphore(_MAX_SOCKETS)
        self._closed = False

    async def send(
        self, command: Command, confirm: Confirmation | None = None, *, asking: bool = False
    ) -> Any:
        """Send a command and return its reply, all on one socket.

        `confirm` follows it with WAIT. `asking` precedes it with ASKING, for a slot that this node
        is importing.
        """
        async with self._slots:
            socket = self._idle.pop() if self._idle else self._new_socket()
            try:
                if not socket.is_connected:
                    await self._connect(socket)
                if asking:
                    await _exchange(socket, ("ASKING",))
                reply = await _exchange(socket, command)
                if confirm:
                    await _await_replicas(socket, confirm)
            except (ConnectionError, ReadOnlyError, asyncio.CancelledError):
                # The server is gone, silent or demoted, so its idle sockets are stale too.
                await socket.disconnect(nowait=True)
                await self._drop_idle()
                raise
            finally:
                if self._closed:
                    await socket.disconnect(nowait=True)
                elif socket.is_connected:
                    self._idle.append(socket)
        parse = _PARSERS.get(command[0])
        return parse(reply) if parse else reply

    async def close(self) -> None:
        """Close the idle sockets now, and the others as their commands end."""
        self._closed = True
        await self._drop_idle()

    def _new_socket(self) -> Any:
        socket = self._socket_class(**self._options)
        if isinstance(socket, SSLConnection):
            # Loading certificates blocks the event loop, so it is done once, not per socket.
            socket.ssl_context = self._tls = self._tls or socket.ssl_context
        return socket

    async def _connect(self, socket: Any) -> None:
        await socket.connect()
        if self._must_be_master:
            # A replica would answer reads with stale data.
            with suppress(NoPermissionError):
                if (await _exchange(socket, ("ROLE",)))[0] != b"master":
                    raise ConnectionError("the server that Sentinel names is not a master now")

    async def _drop_idle(self) -> None:
        self._tls = None  # Certificates may have been renewed.
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


async def _exchange(socket: Any, command: Command) -> Any:
    if isinstance(command, AfterReads):
        return (await _pipeline(socket, [*command.reads, tuple(command)]))[:-1]
    await socket.send_packed_command(_pack(command), check_health=False)
    try:
        return await socket.read_response()
    except ResponseError as error:
        raise unwrapped(error) from None


async def _pipeline(socket: Any, commands: list[Command]) -> list[Any]:
    """Every command's reply. All are read before the last error among them is raised."""
    await socket.send_packed_command(b"".join(map(_pack, commands)), check_health=False)
    replies, failure = [], None
    for _ in commands:
        try:
            replies.append(await socket.read_response())
        except ResponseError as error:
            failure = unwrapped(error)
    if failure:
        raise failure
    return replies


async def _await_replicas(socket: Any, confirm: Confirmation) -> None:
    try:
        await _exchange(socket, ("EVAL", barrier.source, 1, confirm.spare_key))
        reached = await _exchange(socket, ("WAIT", confirm.replicas, confirm.within_ms))
    except ResponseError as error:
        raise Unconfirmed(f"the write could not be confirmed: {error}") from error
    if reached < confirm.replicas:
        raise Unconfirmed(f"only {reached} of {confirm.replicas} replicas confirmed the write")
