"""Create or update the network that `replay` sends to."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from typing import Any

from cellweave.cli.file_options import POSITIONS_UNIT
from cellweave.cli.settings_options import SettingFlags, flag_name, parse_settings
from cellweave.client import Client, ClientError, ServiceError
from cellweave.files.readers.recording import Recording
from cellweave.model.errors import Conflict
from cellweave.model.ids import check_station_ids
from cellweave.model.requests import STATION_FIELDS

_STATIONS_PER_CALL = 1000


class ReplayNetwork:
    """Fetches the network and validates the flags against it. Only `prepared` writes."""

    def __init__(
        self, client: Client, name: str, flags: SettingFlags, *, unit_optional: bool = False
    ) -> None:
        self._client = client
        self._name = name
        self._flags = flags
        stored = self._look_up()
        self.is_new = stored is None
        self._users_before = stored["status"]["users"] if stored else 0
        self._stored = {
            key: value for key, value in (stored or {}).items() if key not in ("id", "status")
        }
        if self.is_new:
            # A file's users never report again, so they would all expire.
            unit_default = {"unit": POSITIONS_UNIT} if unit_optional else {}
            self.settings = parse_settings(flags, {"user_ttl_s": None, **unit_default})
            return
        unit = self._stored["unit"]
        # The file's unit has to be stated: the network's says nothing about it.
        stated = {"unit": flags["unit"]} if "unit" in flags else {}
        if (
            given := parse_settings(stated, {"unit": unit} if unit_optional else None).unit
        ) != unit:
            raise Conflict(
                "UNIT_MISMATCH",
                f"network {name!r} takes {unit}, not --unit {given}; replay into another --network",
            )
        self.settings = parse_settings(flags, self._stored)

    @contextmanager
    def prepared(self, recording: Recording, *, paced: bool) -> Iterator[None]:
        """Create or update the network and register its stations, for a block that sends reports.

        A new network's periodic planning is paused during the block, unless `--period-s` or
        `--speed` (`paced`) was given. Its first plan then covers the whole file with no warm start,
        like `solve`'s.
        """
        wanted = self.settings.model_dump()
        if not self.is_new:
            if changes := self._changes():
                self._client.put_network(self._name, **self._stored | changes)
            self._register(list(recording.listed_stations), recording)
            yield
            return
        check_station_ids(recording.stations)
        paused = {} if paced or "period_s" in self._flags else {"period_s": None}
        self._client.put_network(self._name, **wanted | paused)
        try:
            # Stations that nobody hears would not register themselves.
            self._register(recording.stations, recording)
            yield
        except BaseException:
            with suppress(ClientError):
                self._resume(paused)
            raise
        self._resume(paused)

    def describe(self) -> Iterator[str]:
        """Lines for the user: what was created or changed, and whether users expire."""
        if self.is_new:
            yield f"Network {self._name!r}: made"
        else:
            changes = [
                f"{flag_name(name)} from {self._stored.get(name)} to {value}".lower()
                for name, value in self._changes().items()
            ]
            done = f"changed {', '.join(changes)}" if changes else "settings unchanged"
            yield f"Network {self._name!r}: exists, with {self._users_before:,} users; {done}"
        if self.settings.user_ttl_s is not None:
            yield (
                f"Users expire {self.settings.user_ttl_s:g} s after their last report; "
                "--user-ttl-s none keeps them"
            )

    def _register(self, names: list[str], recording: Recording) -> None:
        listed = recording.listed_stations
        # Where the file gives a field at all, a blank clears what the network has stored.
        blank = {key: None for own in listed.values() for key in STATION_FIELDS if key in own}
        stations = [
            {"id": name, **(blank | listed[name] if name in listed else {})} for name in names
        ]
        for start in range(0, len(stations), _STATIONS_PER_CALL):
            self._client.put_stations(self._name, stations[start : start + _STATIONS_PER_CALL])

    def _resume(self, paused: dict[str, None]) -> None:
        if paused:
            self._client.put_network(self._name, **self.settings.model_dump())

    def _changes(self) -> dict[str, Any]:
        wanted = self.settings.model_dump()
        return {name: value for name, value in wanted.items() if value != self._stored.get(name)}

    def _look_up(self) -> dict[str, Any] | None:
        try:
            return self._client.get_network(self._name)
        except ServiceError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return None
