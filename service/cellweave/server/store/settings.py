"""A network's settings as the meta hash holds them: whole, and the parts that scripts read."""

from typing import Any

import orjson

from cellweave.model.settings import Settings
from cellweave.model.traits import Use, fields_with
from cellweave.radio.units import UNITS

# The first release of format 1 knows these settings, and refuses to read any other.
# These two tables record format 1, so a new setting is in neither.
_FIRST_SETTINGS = frozenset(
    {"unit", "clusters", "max_interference", "max_stations", "algorithm", "switch_off"}
    | {"assignment", "min_preference", "max_users", "hysteresis_db", "stability", "effort"}
    | {"noise_floor", "period_s", "user_ttl_s"}
    | {"path_loss_exponent", "min_distance_m", "max_distance_m", "power_at_1m_db"}
)
_LUA_NAMES = {"user_ttl_s": "ttl_s", "known_stations_only": "known_only"}

_FOR_LUA = fields_with(Settings, Use.LUA)


def stored_json(settings: Settings) -> str:
    """The settings as stored. Newer ones are left out while at their defaults, so that processes of
    the first release can share the network until one is used."""
    unused = {
        name
        for name, field in Settings.model_fields.items()
        if name not in _FIRST_SETTINGS and getattr(settings, name) == field.default
    }
    return settings.model_dump_json(exclude=unused)


def scripts_json(settings: Settings) -> bytes:
    """`S` of `lua/lib/network.lua`: each setting with `Use.LUA`, and three derived values."""
    declared = {_LUA_NAMES.get(name, name): getattr(settings, name) for name in _FOR_LUA}
    derived = {
        "signal_rules": settings.signal_rules() if settings.not_heard else None,
        "offset_db": UNITS[settings.unit].offset_db,
        "margin": 10 ** (settings.hysteresis_db / 10),
    }
    return _for_lua(declared | derived)


def rule_json(settings: Settings) -> bytes:
    """The parameters of the rule `stable`, or empty under `best`."""
    if settings.assignment != "stable":
        return b""
    return _for_lua({"min_preference": settings.min_preference, "quota": settings.max_users})


def _for_lua(fields: dict[str, Any]) -> bytes:
    """JSON without the fields that are off, since `cjson.null` is truthy in Lua."""
    return orjson.dumps(
        {name: value for name, value in fields.items() if value is not None and value is not False}
    )
