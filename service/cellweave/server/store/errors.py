"""The store's exceptions, and their mapping from the scripts' error replies."""

from cellweave.model.errors import CellweaveError, Conflict, Gone, NotFound, Unavailable
from cellweave.server.store.keys import FORMAT_VERSION


class Overdue(Unavailable):
    """A command has missed its deadline, so its caller has no time left for another."""


class LeaseLost(Exception):
    """The run's lease has expired, or a change to the network has invalidated it."""


class UnitChanged(Exception):
    """The reports were checked against a unit that the network no longer has."""


class CheckNeeded(Exception):
    """The write could contradict a bundle, and lacks the edit lock: see `edits.py`."""


class RoomNeeded(Exception):
    """The reports name `count` new stations, for which a sweep might make room."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count


def no_network(network: str) -> NotFound:
    """The error for a network that does not exist."""
    detail = f'there is no network "{network}"; create it with PUT /v1/networks/{{network}}'
    return NotFound("NETWORK_NOT_FOUND", detail, [{"param": "{network}", "reason": "unknown"}])


def no_user(user: str) -> NotFound:
    """The error for a user that is not in the network."""
    detail = f'user "{user}" has not joined, or has left or expired'
    return NotFound("USER_NOT_FOUND", detail, [{"param": "{user}", "reason": "unknown"}])


def refusal(cause: str, fact: str, network: str) -> Exception:
    """The exception for the error reply of `refuse(cause, fact)` in `lua/lib/meta.lua`."""
    match cause:
        case "NETWORK_NOT_FOUND":
            return no_network(network)
        case "LEASE_LOST":
            return LeaseLost(network)
        case "CURSOR_GONE":
            reason = "the feed no longer has all changes since this cursor; list the users again"
            return Gone(cause, reason, [{"param": "after", "reason": reason}])
        case "UNIT_CHANGED":
            return UnitChanged(network)
        case "CHECK_NEEDED":
            return CheckNeeded(network)
        case "ROOM_NEEDED":
            return RoomNeeded(int(fact))
        case "UNKNOWN_FORMAT":
            return Conflict(
                cause,
                f'network "{network}" is stored in format {fact}, and this release reads format '
                f"{FORMAT_VERSION}; it is left as it is",
            )
        case "NETWORK_DAMAGED":
            return Conflict(
                cause,
                f'Redis has lost {fact} of the keys of network "{network}", as happens unless its '
                "maxmemory-policy is noeviction; delete the network, and set it up again",
            )
        case "UNIT_IN_USE":
            reason = f"the network holds users who reported in {fact}; let them leave, or delete it"
            return Conflict(cause, reason, [{"param": "/unit", "reason": reason}])
        case "TOO_MANY_STATIONS":
            return too_many("stations", int(fact))
    return CellweaveError(cause, f"the store refused: {cause} {fact}")


def too_many(what: str, most: int) -> Conflict:
    """The error for exceeding the limit on networks, stations or users."""
    return Conflict(f"TOO_MANY_{what.upper()}", f"this would pass the ceiling of {most} {what}")
