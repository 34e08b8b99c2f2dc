"""Refuse reports that would store a new user or station id with a dot segment."""

from itertools import chain

from cellweave.model.errors import Invalid, pointer
from cellweave.model.ids import dot_segment_error, has_dot_segment
from cellweave.server.assignment.checks import Checked
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.ids import stored_dot_ids


def names_dot_ids(checked: list[Checked]) -> bool:
    """Whether any user or station in `checked` has a dot segment. Few reports do."""
    ids = []
    for each in checked:
        if type(each) is tuple:
            ids.append(each[0][0])
            ids.extend(each[2])
    return has_dot_segment("/".join(ids))


async def refuse_dot_ids(
    redis: Connection, network: str, checked: list[Checked], *, in_path: bool
) -> list[Checked]:
    """`checked`, with an error in place of each such report. Departures always pass.

    `in_path` says that the user was named in the path, and not in a batch item.
    """
    writes = [each for each in checked if not isinstance(each, Invalid)]
    users = [write[0] for write, _, _ in writes]
    stations = set(chain.from_iterable(heard for _, _, heard in writes))
    stored_users = await stored_dot_ids(redis, network, "users", users)
    stored_stations = await stored_dot_ids(redis, network, "stations", stations)

    def screened(change: Checked) -> Checked:
        if isinstance(change, Invalid):
            return change
        write, _, heard = change
        if heard and has_dot_segment(user := write[0]) and user not in stored_users:
            return dot_segment_error("{user}" if in_path else "/user", user)
        for station in heard:
            if has_dot_segment(station) and station not in stored_stations:
                return dot_segment_error(pointer("signals", station), station)
        return change

    return [screened(change) for change in checked]
