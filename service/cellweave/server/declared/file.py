"""Read and validate a file of declared networks, in YAML, JSON or TOML."""

import hashlib
import json
import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import ValidationError

from cellweave.model.confinement import check_changes
from cellweave.model.errors import Invalid, pointer
from cellweave.model.ids import check_station_ids, dot_segment_error, has_dot_segment
from cellweave.model.requests import MAX_ID_LENGTH, Station, Stations
from cellweave.model.settings import Settings
from cellweave.server.admin.stations import check_unique_ids
from cellweave.server.config import ServerConfig


class Declaration(NamedTuple):
    """One declared network. `digest` hashes its content, ignoring the file's formatting."""

    settings: Settings
    stations: list[Station]
    digest: str


def read_declarations(path: Path, config: ServerConfig) -> dict[str, Declaration]:
    """The networks in the file at `path`, by name, within the size limits of `config`.

    Raises `Invalid`, naming the file and the line or field at fault.
    """
    parse = _PARSERS.get(path.suffix.lower())
    if parse is None:
        raise Invalid.at(str(path), f"a networks file ends in one of {', '.join(_PARSERS)}")
    try:
        return _networks(parse(path.read_text(encoding="utf-8-sig")), config)
    except OSError as error:
        raise Invalid.at(str(path), f"cannot be read: {error.strerror}") from None
    except RecursionError:
        raise Invalid.at(str(path), "is nested too deeply to be a file of networks") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise Invalid.at(str(path), f"{line}{error.problem}") from None
    except (Invalid, ValueError, yaml.YAMLError) as error:
        raise Invalid.at(str(path), str(error)) from None


def _networks(document: object, config: ServerConfig) -> dict[str, Declaration]:
    if not isinstance(document, dict) or not isinstance(document.get("networks"), dict):
        raise Invalid.at("/networks", "must map each network's name to its settings")
    for key in document.keys() - {"networks"}:
        raise Invalid.at(pointer(key), 'the only key at the top is "networks"')
    if len(document["networks"]) > config.max_networks:
        raise Invalid.at("/networks", f"CELLWEAVE_MAX_NETWORKS allows {config.max_networks}")
    found = {}
    for name, fields in document["networks"].items():
        try:
            _check_name(name)
            found[name] = _declaration(fields, config)
        except Invalid as error:
            raise error.under("networks", name) from None
    return found


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise Invalid.at("", "a name is text; put it in quotes")
    if not 0 < len(name) <= MAX_ID_LENGTH or re.search("[\ud800-\udfff]", name):
        raise Invalid.at("", f"a name has 1 to {MAX_ID_LENGTH} characters of UTF-8")
    if has_dot_segment(name):
        raise dot_segment_error("", name)


def _declaration(fields: object, config: ServerConfig) -> Declaration:
    if not isinstance(fields, dict):
        raise Invalid.at("", "must hold the network's settings, with at least its unit")
    given = dict(fields)
    try:
        registry = Stations.model_validate({"stations": given.pop("stations", [])})
        settings = Settings.model_validate(given)
    except ValidationError as error:
        raise Invalid.from_validation(error) from None
    check_unique_ids(registry.stations)
    check_station_ids(station.id for station in registry.stations)
    if len(registry.stations) > (most := config.max_network_stations):
        raise Invalid.at("/stations", f"CELLWEAVE_MAX_NETWORK_STATIONS allows {most}")
    check_changes({}, registry.stations, settings)
    content = "".join(part.model_dump_json(exclude_unset=True) for part in (settings, registry))
    return Declaration(settings, registry.stations, hashlib.sha256(content.encode()).hexdigest())


def _without_repeats(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """JSON and YAML parsers keep the last of two equal keys, which would lose a network."""
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f'the key "{key}" is given twice')
        mapping[key] = value
    return mapping


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and reads `1e-9` as a number, as YAML 1.2 does."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = (key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        try:
            _without_repeats((key, None) for key in keys)
        except ValueError as error:
            raise yaml.MarkedYAMLError(problem=str(error), problem_mark=node.start_mark) from None
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def _parse_yaml(text: str) -> object:
    return _Loader(text).get_single_data()


_PARSERS: dict[str, Callable[[str], object]] = {
    ".yaml": _parse_yaml,
    ".yml": _parse_yaml,
    ".json": lambda text: json.loads(text, object_pairs_hook=_without_repeats),
    ".toml": tomllib.loads,
}
