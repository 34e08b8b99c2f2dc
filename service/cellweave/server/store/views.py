"""Bounded reads for the dashboard."""

from typing import NamedTuple, cast

import orjson

from cellweave.model.errors import NotFound
from cellweave.model.times import rfc3339
from cellweave.model.views import StationFacts, StationState
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.errors import no_user
from cellweave.server.store.keys import keys_of
from cellweave.server.store.records import (
    DISABLED,
    IDLE,
    SWITCHED_OFF,
    UserRecord,
    unpack_position,
    unpack_user,
)

_PAGE = 250
_STATES: dict[bytes | None, StationState] = {
    None: "idle",
    IDLE: "idle",
    SWITCHED_OFF: "switched_off",
    DISABLED: "disabled",
}

# (user id, packed record, cluster id)
Sampled = tuple[bytes, bytes, bytes]
# (state, cluster id if the station is active)
StationStatus = tuple[StationState, str | None]


class Revision(NamedTuple):
    """`tag` changes with each plan, and `activity` with each report, departure and station."""

    tag: str
    activity: str
    unit: str


class Weighed(NamedTuple):
    """The inputs and the result of a user's Phase 2 assignment.

    `stations` follows the order of `record.signals`. `weights` are linear sums, by cluster id.
    `margin` is the hysteresis as a ratio. `cluster` is empty if the user is unserved, and `quota`
    is false if there is none.
    """

    record: UserRecord
    stations: list[StationStatus]
    cluster: str
    weights: dict[str, float]
    margin: float
    stable: bool
    quota: int
    admitted: bool


class Views:
    """The dashboard's reads. No call's work grows with the number of users."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def revision(self, network: str) -> Revision:
        """The values that tell whether a cached view of the network is stale."""
        return Revision(*map(bytes.decode, await self._redis.on(network, scripts.get_revision())))

    async def sample(self, network: str, most: int) -> list[Sampled]:
        """Up to `most` users, from the start of an HSCAN.

        A scan follows the hash of the id, so the sample is unbiased, and changes little as other
        users come and go.
        """
        found: dict[bytes, Sampled] = {}
        cursor = b"0"
        while len(found) < most:
            call = scripts.sample_users(cursor=cursor, count=_PAGE)
            cursor, *flat = await self._redis.on(network, call)
            for user in zip(flat[::3], flat[1::3], flat[2::3], strict=True):
                found[user[0]] = user
            if cursor == b"0":
                break
        return list(found.values())[:most]

    async def users_from(self, network: str, prefix: str, most: int) -> list[str]:
        """Up to `most` user ids that begin with `prefix`, in order."""
        start, order = prefix.encode(), keys_of(network).order
        found = await self._redis.call(
            "ZRANGEBYLEX", order, b"[" + start, b"(" + start + b"\xff", "LIMIT", 0, most
        )
        return [user.decode() for user in found]

    async def weigh(self, network: str, user: str) -> Weighed:
        """A user's report, assignment and cluster weights, read atomically."""
        found = await self._redis.on(network, scripts.get_user_weights(user=user))
        if not found:
            raise no_user(user)
        facts = orjson.loads(found[1])
        states = [None if state is False else state.encode() for state in facts.pop("states")]
        facts["weights"] = dict(facts["weights"])
        return Weighed(unpack_user(found[0]), list(map(_status, states)), **facts)

    async def carriers(self, network: str, stations: list[str]) -> list[str | None]:
        """The carrier of each of a report's stations, as text."""
        if not stations:
            return []
        found = await self._redis.call("HMGET", keys_of(network).carriers, *stations)
        return [carrier and carrier.decode() for carrier in found]

    async def station(self, network: str, station: str) -> tuple[StationStatus, StationFacts]:
        """A station's state, its cluster if it is active, and what the registry holds of it."""
        found = await self._redis.on(network, scripts.get_station(station=station))
        if not found:
            raise NotFound("STATION_NOT_FOUND", f'there is no station "{station}"')
        keys = keys_of(network)
        stored = orjson.loads(await self._redis.call("HGET", keys.station_fields, station) or b"{}")
        facts = {name: stored[name] for name in stored if name in StationFacts.__annotations__}
        facts["has_position"] = bool(unpack_position(found[0], 1))
        if heard_at := await self._redis.call("HGET", keys.last_heard, station):
            facts["last_heard_at"] = rfc3339(float(heard_at))
        return _status(found[1] if found[0][0] else DISABLED), cast(StationFacts, facts)


def _status(state: bytes | None) -> StationStatus:
    if state and state not in _STATES:
        return "active", state.decode()
    return _STATES[state], None
