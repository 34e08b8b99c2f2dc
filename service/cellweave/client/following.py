"""Following the change feed, written once for both clients."""

from collections.abc import Generator
from typing import Any

from cellweave.client import calls
from cellweave.client.calls import Call, Id
from cellweave.client.errors import ClientError, ServiceError, Unreachable
from cellweave.model.answers import Change

# A call to make, whose answer or error is sent back; seconds to sleep; or a change to hand on.
Step = Call[Any] | float | Change
Steps = Generator[Step, Any, None]

_RETRY_S = 1.0


def follow(network: Id, wait_s: float) -> Steps:
    """List the users and follow the feed, and start over whenever the cursor is gone."""
    while True:
        # The cursor comes first, so that nothing can fall between the listing and the feed.
        cursor = (yield from _persist(calls.get_changes(network, "now")))["next"]
        yield from _listing(network)
        try:
            while True:
                page = yield from _persist(calls.get_changes(network, cursor, wait_s))
                yield from page["changes"]
                cursor = page["next"]
        except ServiceError as error:
            if error.status != 410:
                raise


def _listing(network: Id) -> Steps:
    status = (yield from _persist(calls.get_network(network)))["status"]
    yield Change(type="resync", epoch=status["epoch"])
    cursor = None
    while True:
        page = yield from _persist(calls.list_users(network, cursor=cursor))
        for user in page["users"]:
            yield Change(
                type="reported",
                epoch=user["epoch"],
                user=user["user"],
                cluster=user["cluster"],
                stations=user["stations"],
            )
        if (cursor := page["next"]) is None:
            return


def _persist(call: Call[Any]) -> Generator[Step, Any, Any]:
    """Make a call, again and again while the service is away or overloaded."""
    while isinstance(answer := (yield call), ClientError):
        passing = isinstance(answer, ServiceError) and answer.status in (429, 502, 503, 504)
        if not (passing or isinstance(answer, Unreachable)):
            raise answer
        yield _RETRY_S
    return answer
