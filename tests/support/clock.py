"""The API on a controlled clock and real Redis servers, for tests of deadlines.

The clock stands still while a thread or a running server is at work. Once only timers are left, it
jumps to the next. So a request takes exactly the time that the service chose to wait, under any
load, and a hung server costs a test no real time.
"""

import asyncio
import selectors
from contextlib import ExitStack, contextmanager
from datetime import timedelta

import httpx

from cellweave.server.api.app import create_app
from cellweave.server.config import ServerConfig

_TRANSIT_S = 0.002  # The kernel may pace a long command's segments, also on loopback.


class ControlledLoop(asyncio.SelectorEventLoop):
    """An event loop on that clock. `servers` must hold every `Server` that it talks to."""

    def __init__(self, servers):
        self.servers = servers
        self.is_stopped = False  # If so, time does not pass at all, as while a WAIT is to run out.
        self._now = 0.0
        self._jobs = set()
        selector = selectors.DefaultSelector()
        self._select, selector.select = selector.select, self._select_or_jump
        super().__init__(selector)

    def time(self):
        return self._now

    def jump(self, seconds):
        self._now += seconds

    def run_in_executor(self, *job):
        future = super().run_in_executor(*job)
        self._jobs.add(future)
        future.add_done_callback(self._jobs.discard)
        return future

    def _select_or_jump(self, timeout):
        if timeout == 0:
            return self._select(0)
        if timeout is None or self._jobs or self.is_stopped:
            return self._select(None)
        while not (events := self._select(_TRANSIT_S)):
            if all(_is_idle(each) for each in self.servers if each.is_awake) and not self._select(
                0
            ):
                self.jump(timeout)
                break
        return events


def _is_idle(server):
    """Whether the server's loop has made a whole turn with no input but this question.

    One answer would not show that: a server reads a long script 16 KiB a turn.
    """
    first, _, last = (server.client.info("stats") for _ in range(3))
    connections, reads = "total_connections_received", "total_reads_processed"
    return (last[connections], last[reads]) == (first[connections], first[reads] + 2)


class ClockedClient(httpx.Client):
    """Calls the application directly. `response.elapsed` is read from the controlled clock.

    The application runs only during calls: between them no time passes, and no timer fires.
    """

    def __init__(self, app, runner):
        super().__init__(base_url="http://127.0.0.1", transport=httpx.BaseTransport())
        self.clock = runner.get_loop()
        self.run = runner.run
        self._app = httpx.AsyncClient(transport=httpx.ASGITransport(app))

    def send(self, request, **_):
        return self.run(self.send_async(request))

    async def send_async(self, request, after_s=0):
        await asyncio.sleep(after_s)
        sent_at = self.clock.time()
        response = await self._app.send(request)
        response.elapsed = timedelta(seconds=self.clock.time() - sent_at)
        return response

    def wait(self, seconds):
        """Let the application's background work run for so long."""
        self.run(asyncio.sleep(seconds))


def controlled(servers):
    """An `asyncio.Runner` on a `ControlledLoop`."""
    return asyncio.Runner(loop_factory=lambda: ControlledLoop(servers))


@contextmanager
def clocked(url, servers, **options):
    """A `ClockedClient` of an API with no planner, on the Redis at `url`."""
    app = create_app(ServerConfig(redis_url=url, **options))
    with ExitStack() as stack:
        runner = stack.enter_context(controlled(servers))
        lifespan = app.router.lifespan_context(app)
        runner.run(lifespan.__aenter__())
        stack.callback(lambda: runner.run(lifespan.__aexit__(None, None, None)))
        stack.callback(setattr, runner.get_loop(), "is_stopped", False)
        yield stack.enter_context(ClockedClient(app, runner))
