"""The dashboard's search by id, and its explanations of a user's or station's cluster."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice

from cellweave.model.times import rfc3339
from cellweave.model.views import (
    Heard,
    Listener,
    Matches,
    Reason,
    Share,
    StationExplanation,
    UserExplanation,
)
from cellweave.radio.units import UNITS
from cellweave.server.dashboard.map_cache import MapCache
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.records import LONE
from cellweave.server.store.views import Views, Weighed

_LONE = LONE.decode()
_MAX_MATCHES = 8
_MAX_LISTENERS = 12
_ROUNDING = 1 + 1e-12  # Lua's JSON keeps 14 digits.


class Explanations:
    """Reads a user live from Redis, and the users of a station from the cached map's sample."""

    def __init__(self, redis: Connection, maps: MapCache) -> None:
        self._views = Views(redis)
        self._maps = maps

    async def search(self, network: str, prefix: str) -> Matches:
        """The first users and stations whose ids begin with `prefix`."""
        stations = (await self._maps.get(network)).rows
        return {
            "users": await self._views.users_from(network, prefix, _MAX_MATCHES),
            "stations": list(
                islice((id_ for id_ in stations if id_.startswith(prefix)), _MAX_MATCHES)
            ),
        }

    async def user(self, network: str, user: str) -> UserExplanation:
        """A user's signals, its weight on each cluster, and the rule that assigned it."""
        found = await self._views.weigh(network, user)
        own, most = found.weights.get(found.cluster), max(found.weights.values(), default=0.0)
        signals: list[Heard] = [
            {"station": station, "signal": signal, "state": state, "cluster": cluster}
            for (station, signal), (state, cluster) in zip(
                found.record.signals.items(), found.stations, strict=True
            )
        ]
        explanation: UserExplanation = {
            "user": user,
            "cluster": found.cluster or None,
            "reason": _reason(found, own, most),
            "behind_db": 10 * math.log10(most / own) if own else None,
            "measured_at": rfc3339(found.record.measured_at),
            "shares": _shares(found.weights),
            "signals": sorted(signals, key=lambda heard: -heard["signal"]),
        }
        ranked = explanation["signals"]
        carriers = await self._views.carriers(network, [heard["station"] for heard in ranked])
        if any(carriers):
            # The user's carrier is that of the stations that serve it, or else of its strongest.
            serves = [
                found.cluster in (each["cluster"], _LONE + each["station"]) for each in ranked
            ]
            own_carrier = carriers[serves.index(max(serves))]
            if own_carrier:
                explanation["carrier"] = own_carrier
            for heard, carrier in zip(ranked, carriers, strict=True):
                if carrier != own_carrier:
                    heard["other_carrier"] = True
        return explanation

    async def station(self, network: str, station: str) -> StationExplanation:
        """A station's state and cluster, and the sampled users who hear it."""
        (state, cluster), facts = await self._views.station(network, station)
        cached = await self._maps.get(network)
        listeners: list[Listener] = []
        if station in cached.rows:
            table = cached.signals.tocoo()
            own = table.row == cached.rows[station]
            listeners = [
                {"user": cached.users[user], "signal": signal, "cluster": cached.clusters[user]}
                for user, signal in zip(table.col[own], table.data[own].tolist(), strict=True)
            ]
        unit = UNITS[cached.revision.unit]
        weights: dict[str, float] = defaultdict(float)
        for listener in listeners:
            weights[listener["cluster"] or ""] += float(unit.to_linear(listener["signal"]))
        return {
            "station": station,
            "state": state,
            "cluster": cluster,
            **facts,
            "bundle_mates": [
                mate for mate in cached.bundles.get(facts.get("bundle", ""), ()) if mate != station
            ],
            "heard_by": len(listeners),
            "listeners": sorted(listeners, key=lambda each: -each["signal"])[:_MAX_LISTENERS],
            "shares": _shares(weights),
        }


def _reason(found: Weighed, own: float | None, most: float) -> Reason:
    """Infer the rule from the user's linear weights on its `own` and its strongest cluster."""
    if not found.weights:
        return "unserved"
    if not found.cluster and found.quota:
        return "quota"
    if not own:
        return "pending"
    if found.stable and not found.admitted:
        return "rejected"
    if own * _ROUNDING >= most:
        return "best"
    if found.stable:
        return "quota" if found.quota else "matching"
    return "hysteresis" if own * found.margin * _ROUNDING >= most else "pending"


def _shares(weights: Mapping[str, float]) -> list[Share]:
    total = sum(weights.values())
    return [
        {"cluster": cluster or None, "share": weights[cluster] / total}
        for cluster in sorted(weights, key=lambda cluster: (-weights[cluster], cluster))
    ]
