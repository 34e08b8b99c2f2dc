"""Follow the change feed. A generator without I/O, which both clients drive."""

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
    """List the users, then follow the feed. Starts over when the cursor has expired (410)."""
    while True:
        # The cursor comes first, so that nothing can fall between the listing and the feed.
        cursor = (yield from _retrying(calls.get_changes(network, "now")))["next"]
        yield from _listing(network)
        try:
            while True:
                page = yield from _retrying(calls.get_changes(network, cursor, wait_s))
                yield from page["changes"]
                cursor = page["next"]
        except ServiceError as error:
            if error.status != 410:
                raise


def _listing(network: Id) -> Steps:
    status = (yield from _retrying(calls.get_network(network)))["status"]
    yield Change(type="resync", epoch=status["epoch"])
    cursor = None
    while True:
        page = yield from _retrying(calls.list_users(network, cursor=cursor))
        for user in page["users"]:
            change = Change(
                type="reported",
                epoch=user["epoch"],
                user=user["user"],
                cluster=user["cluster"],
                stations=user["stations"],
            )
            if "serving_set" in user:
                change["serving_set"] = user["serving_set"]
            if "needs_handover" in user:
                change["needs_handover"] = user["needs_handover"]
            yield change
        if (cursor := page["next"]) is None:
            return


def _retrying(call: Call[Any]) -> Generator[Step, Any, Any]:
    """Make a call, retrying while the service is unreachable or overloaded."""
    while isinstance(answer := (yield call), ClientError):
        transient = isinstance(answer, ServiceError) and answer.status in (429, 502, 503, 504)
        if not (transient or isinstance(answer, Unreachable)):
            raise answer
        yield _RETRY_S
    return answer
