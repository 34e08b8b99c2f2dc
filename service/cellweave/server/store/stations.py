"""A network's station registry. No command takes more than a page of stations."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeVar, cast

import orjson

from cellweave.model.answers import StationDetail
from cellweave.model.errors import Conflict
from cellweave.model.requests import CONSTRAINT_FIELDS, Station
from cellweave.model.settings import Settings
from cellweave.model.times import rfc3339
from cellweave.model.traits import Role, fields_with
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.edits import UNCHECKED
from cellweave.server.store.errors import CheckNeeded
from cellweave.server.store.keys import Keys, keys_of
from cellweave.server.store.records import pack_position, unpack_position
from cellweave.server.store.sweep import sweep

T = TypeVar("T")

_PAGE = 500
_MAY_CONTRADICT = frozenset(CONSTRAINT_FIELDS + fields_with(Station, Role.POSITION))  # a bundle
_ENABLED = {None: b"?", True: b"\1", False: b"\0"}


async def put_stations(
    redis: Connection,
    network: str,
    stations: Sequence[Station],
    *,
    limits: bytes,
    edit: str = UNCHECKED,
) -> tuple[list[StationDetail], int]:
    """Add or update stations. `limits` comes from `script_limits`, and `edit` from `edits.py`.

    A list that would pass the ceiling is refused before any of it is written. Each page is atomic,
    so only an outage can leave a list half applied.

    Returns the stations as stored, in order of id, and the ticket of the plan that will apply any
    toggles and new constraints (0 if no plan is needed).
    """
    upload = secrets.token_hex(8)
    may_contradict = any(_MAY_CONTRADICT & each.model_fields_set for each in stations)
    release = scripts.reserve_stations(upload=upload, count=0, limits=limits)
    reserved = await _reserve(redis, network, upload, stations, limits)
    details: list[StationDetail] = []
    latest_ticket = 0
    for page in _pages(sorted(stations, key=attrgetter("id"))):
        names = [station.id.encode() for station in page]
        call = scripts.put_stations(
            upload=upload,
            stations=names,
            records=[_ENABLED[each.enabled] + pack_position(each.coordinates()) for each in page],
            changes=[orjson.dumps(given) if (given := each.changes()) else b"" for each in page],
            may_contradict=may_contradict,
            edit=edit,
            limits=limits,
        )
        try:
            ticket, records, fields, times = await redis.on(network, call)
        except CheckNeeded:
            await redis.on(network, release)
            raise
        details += map(_decode_station, names, records, fields, times)
        latest_ticket = max(latest_ticket, ticket)
    if reserved or not stations:  # An empty list, too, must find its network.
        await redis.on(network, release)
    return details, latest_ticket


async def delete_station(redis: Connection, network: str, station: str, *, limits: bytes) -> int:
    """Remove a station, if it is there. Returns a ticket, as `put_stations` does."""
    return await redis.on(network, scripts.delete_station(station=station, limits=limits))


async def get_stations(
    redis: Connection, network: str, *, last_heard: bool = False
) -> list[StationDetail]:
    """Every station, in order of id. Their last-heard times are read only if asked for."""
    keys = keys_of(network)
    stored = await redis.read_hash(keys.stations)
    fields = await redis.read_hash(keys.station_fields)
    times = await redis.read_hash(keys.last_heard) if last_heard else {}
    details: list[StationDetail] = []
    for page in _pages(sorted(stored)):
        details += (
            _decode_station(name, stored[name], fields.get(name), times.get(name)) for name in page
        )
        await asyncio.sleep(0)
    return details


async def get_constraints(
    read_hash: Callable[[bytes], Awaitable[dict[bytes, bytes]]], keys: Keys, settings: Settings
) -> dict[str, dict[str, Any]]:
    """What confines each station, by id, as `Snapshot.fields` takes it.

    That is its `CONSTRAINT_FIELDS`, and under `max_diameter_m` its position. Stations with
    none of these are left out, so a network without constraints costs one command.
    """
    found: dict[str, dict[str, Any]] = {}
    stored = await read_hash(keys.constraints)
    for page in _pages(list(stored)):
        found.update((name.decode(), orjson.loads(stored[name])) for name in page)
        await asyncio.sleep(0)
    if settings.max_diameter_m is not None:
        stored = await read_hash(keys.stations)
        for page in _pages(list(stored)):
            for name in page:
                if position := unpack_position(stored[name], 1):
                    found.setdefault(name.decode(), {}).update(position)
            await asyncio.sleep(0)
    return found


async def note_heard(
    redis: Connection, network: str, stations: Iterable[str], *, heard_at: float
) -> None:
    """Store when `stations` were last heard. `heard_at` is by the event loop's clock."""
    clock = asyncio.get_running_loop().time
    for page in _pages(list(stations)):
        await redis.on(network, scripts.note_heard(ago_s=clock() - heard_at, stations=page))


async def _reserve(
    redis: Connection, network: str, upload: str, stations: Sequence[Station], limits: bytes
) -> int:
    """Reserve room for those of `stations` that are new, sweeping if need be. Returns how many."""
    ids, new = [station.id.encode() for station in stations], 0
    for page in _pages(ids):
        new += (await redis.call("HMGET", keys_of(network).stations, *page)).count(None)
    if new:
        reserve = scripts.reserve_stations(upload=upload, count=new, limits=limits)
        try:
            await redis.on(network, reserve)
        except Conflict:
            await sweep(redis, network, limits=limits, needed=new, uploading=ids)
            await redis.on(network, reserve)
    return new


def _pages(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _PAGE] for start in range(0, len(items), _PAGE))


def _decode_station(
    name: bytes, record: bytes, fields: bytes | None, heard_at: bytes | None
) -> StationDetail:
    detail = {"id": name.decode(), **(unpack_position(record, 1) or {}), "enabled": record[0] == 1}
    if fields:
        detail |= orjson.loads(fields)
    if heard_at:
        detail["last_heard_at"] = _time_text(heard_at)
    return cast(StationDetail, detail)


@lru_cache(maxsize=1024)
def _time_text(seconds: bytes) -> str:
    return rfc3339(float(seconds))
