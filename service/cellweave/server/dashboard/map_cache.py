"""The dashboard's map of a network (all stations and a sample of users), cached per process."""

import asyncio
import hashlib
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import numpy as np
import orjson
from cachetools import LRUCache

from cellweave.model.answers import StationDetail
from cellweave.model.views import NetworkMap
from cellweave.radio.maps.coordinates import Points
from cellweave.radio.units import UNITS
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.records import unpack_user
from cellweave.server.store.stations import get_stations
from cellweave.server.store.views import Revision, Sampled, Views

if TYPE_CHECKING:
    from scipy.sparse import csc_array

SAMPLED_USERS = 4000
# A new similarity layout is computed from a larger sample of users than the map shows.
_LAYOUT_USERS_PER_STATION = 3
_MAX_LAYOUT_USERS = 30_000
_STRONGEST = 32  # signals kept of each sampled user
_MAX_AGE_S = 5.0  # how long new reports may go unshown; a new plan shows at once
_MAX_MAPS = 16


@dataclass(frozen=True)
class CachedMap:
    """The answer of `GET …/map`, and the sample of users that it was drawn from."""

    revision: Revision
    drawn_at: float  # time.monotonic()
    tag: str  # ETag
    body: bytes  # JSON
    rows: dict[str, int]  # station id to row of `signals`
    users: list[str]  # ids, in column order
    clusters: list[str | None]  # of each user
    signals: "csc_array"  # (stations, users), in the network's unit
    similarity_xy: Points  # This and the next are `InteractiveMap`'s.
    recomputed: bool
    bundles: dict[str, list[str]]  # station ids, by bundle

    def is_fresh(self, revision: Revision) -> bool:
        """Whether the network is unchanged, or has had only reports since a recent drawing."""
        recent = bool(self.users) and time.monotonic() < self.drawn_at + _MAX_AGE_S
        return revision == self.revision or (recent and revision.tag == self.revision.tag)


class MapCache:
    """LRU cache of dashboard maps, by network."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._views = Views(redis)
        self._maps: LRUCache[str, CachedMap] = LRUCache(_MAX_MAPS)
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def get(self, network: str) -> CachedMap:
        """The network's map, redrawn if stale. A cache hit costs one small Redis script."""
        async with self._locks.setdefault(network, asyncio.Lock()):
            revision = await self._views.revision(network)
            cached = self._maps.get(network)
            if not cached or not cached.is_fresh(revision):
                cached = self._maps[network] = await self._redraw(network, revision, cached)
            return cached

    async def _redraw(
        self, network: str, revision: Revision, previous: CachedMap | None
    ) -> CachedMap:
        sample = sorted(await self._views.sample(network, SAMPLED_USERS))
        stations = await get_stations(self._redis, network)
        cached = await asyncio.to_thread(_draw, revision, stations, sample, previous)
        wanted = min(_LAYOUT_USERS_PER_STATION * len(stations), _MAX_LAYOUT_USERS)
        if cached.recomputed and wanted > len(sample) == SAMPLED_USERS:
            # Too few users were sampled to connect this many stations.
            layout_sample = await self._views.sample(network, wanted)
            layout = await asyncio.to_thread(_draw, revision, stations, layout_sample, None)
            cached = await asyncio.to_thread(_draw, revision, stations, sample, layout)
        return cached


def _draw(
    revision: Revision,
    stations: list[StationDetail],
    sample: list[Sampled],
    previous: CachedMap | None,
) -> CachedMap:
    from scipy.sparse import csc_array  # Not at the API's start-up.

    from cellweave.radio.maps.interactive import interactive_map

    rows = {station["id"]: row for row, station in enumerate(stations)}
    positions, clusters, strongest = {}, [], []
    heard_rows: list[int] = []
    values: list[float] = []
    starts = [0]
    for user, packed, cluster in sample:
        _, position, signals = unpack_user(packed)
        ranked = sorted(signals, key=signals.__getitem__, reverse=True)[:_STRONGEST]
        # A network recreated between the two reads may lack these stations.
        if heard := [station for station in ranked if station in rows]:
            positions[user.decode()] = position
            clusters.append(cluster.decode() or None)
            strongest.append(rows[heard[0]])
            heard_rows += map(rows.__getitem__, heard)
            values += map(signals.__getitem__, heard)
            starts.append(len(values))
    shape, indices = (len(rows), len(positions)), np.array(heard_rows, dtype=np.int64)
    table = csc_array((np.array(values), indices, starts), shape, copy=True)
    weights = csc_array((UNITS[revision.unit].to_linear(values), indices, starts), shape)

    previous_xy = np.full((len(rows), 2), np.nan)
    if previous and (kept := list(rows.keys() & previous.rows.keys())):
        old_rows = [previous.rows[name] for name in kept]
        previous_xy[[rows[name] for name in kept]] = previous.similarity_xy[old_rows]
    drawn, similarity_xy, recomputed = interactive_map(weights, stations, positions, previous_xy)

    digits = 2 if drawn.to_scale else 5
    station_x, station_y = drawn.station_xy.round(digits).T.tolist()
    user_x, user_y = drawn.user_xy.round(digits).T.tolist()
    estimated = np.flatnonzero(drawn.estimated_stations).tolist() if drawn.to_scale else []
    content: NetworkMap = {
        "layout": "positions" if drawn.to_scale else "similarity",
        "stations": {
            "id": list(rows),
            "x": station_x,
            "y": station_y,
            "disabled": [row for row, station in enumerate(stations) if not station["enabled"]],
            "estimated": estimated,
        },
        "users": {
            "id": list(positions),
            "x": user_x,
            "y": user_y,
            "cluster": clusters,
            "strongest": strongest,
        },
    }
    for field in ("carrier", "group"):
        names = [station.get(field) for station in stations]
        if names.count(None) < len(names):
            content["stations"][field] = [None if name is None else str(name) for name in names]
    bundles: dict[str, list[str]] = {}
    for station in stations:
        if "bundle" in station:
            bundles.setdefault(station["bundle"], []).append(station["id"])
    body = orjson.dumps(content)
    tag = hashlib.blake2b(body, digest_size=12).hexdigest()
    return CachedMap(
        revision,
        time.monotonic(),
        tag,
        body,
        rows,
        list(positions),
        clusters,
        table,
        similarity_xy,
        recomputed,
        bundles,
    )
