"""A live network without Redis: the planner's own code, and a plain version of the rule `best`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from cellweave.model.confinement import StationFields
from cellweave.model.settings import PLAN_SHAPING, Settings
from cellweave.planning.plan import Outcome, make_plan
from cellweave.planning.snapshot import Previous, Snapshot
from cellweave.planning.stable import match


class LiveNetwork:
    """Stations and users are rows and columns. A user whose column is empty is absent.

    Labels index `clusters`; station s alone, outside the plan, has the label len(clusters) + s.
    `fields` are the stations' constraints, by row.
    """

    def __init__(
        self, settings: Settings, stations: int, users: int, fields: Sequence[StationFields] = ()
    ) -> None:
        self.settings = settings
        self.outcome: Outcome | None = None
        self.clusters: list[str] = []
        self.station_labels = np.arange(stations)
        self.user_labels, self._planned = np.full((2, users), -1)
        self._weights = csc_array((stations, users))
        self._names = [f"{station:06}" for station in range(stations)]
        self._fields = dict(zip(self._names, fields, strict=False))
        self._settings_changed = False

    def configure(self, **changes: Any) -> None:
        """Change settings, as a `PUT` of the network does."""
        before, self.settings = self.settings, self.settings.model_copy(update=changes)
        for name in PLAN_SHAPING:
            self._settings_changed |= getattr(before, name) != getattr(self.settings, name)

    def serving(self) -> np.ndarray:
        """(stations, users): each user's `stations`, as flags."""
        return self.station_labels[:, None] == self.user_labels

    def report(self, weights: csc_array) -> None:
        """Phase 2 for every user: its best cluster, unless its own is within the hysteresis.

        Under `stable`, the users are then matched all at once.
        """
        self._weights = weights
        sums = np.zeros((self.station_labels.max() + 2, weights.shape[1]))
        heard, off = (
            weights.toarray(),
            list(map(int, self.outcome.switched_off if self.outcome else ())),
        )
        heard[off] *= ~np.delete(heard, off, axis=0).any(axis=0)  # Only as a last resort.
        np.add.at(sums, self.station_labels, heard)
        own, most = sums[self.user_labels, np.arange(weights.shape[1])], sums.max(axis=0)
        margin = 10 ** (self.settings.hysteresis_db / 10)
        stays = own * margin >= most
        self.user_labels = np.where(stays, self.user_labels, sums.argmax(axis=0))
        if (settings := self.settings).assignment == "stable":
            rule = settings.min_preference, settings.max_users
            self.user_labels = match(
                weights, self.station_labels, *rule, self.user_labels, margin
            ).labels
        self.user_labels[most == 0] = self._planned[most == 0] = -1

    def plan(self, *, fresh: bool = False) -> None:
        """Phase 1 on the latest reports."""
        present, names = np.flatnonzero(np.diff(self._weights.indptr)), self._names
        users = [f"{user:06}" for user in present]
        snapshot = Snapshot(names, users, self._weights[:, present], [], self._fields)
        previous = replace(self._previous(present), is_discarded=fresh)
        outcome = self.outcome = make_plan(self.settings, snapshot, previous)
        self._settings_changed = False
        clusters = [*outcome.plan["clusters"], *outcome.plan.get("standby_clusters", ())]
        self.clusters = [cluster["id"] for cluster in clusters]
        self.station_labels = len(clusters) + np.arange(len(names))
        for label, cluster in enumerate(clusters):
            self.station_labels[list(map(int, cluster["stations"]))] = label
        label_of = {label: self.clusters.index(name) for label, name in outcome.ids.items()}
        self.user_labels[present] = [label_of.get(label, -1) for label in outcome.user_labels]
        self._planned = self.user_labels.copy()

    def _previous(self, present: np.ndarray) -> Previous:
        last = self.outcome
        count, users = len(self.clusters), self.user_labels[present]
        return Previous(
            epoch=last.plan["epoch"] if last else 0,
            next_number=last.next_number if last else 1,
            clusters=self.clusters,
            station_labels=np.where(self.station_labels < count, self.station_labels, -1),
            user_labels=self._planned[present],
            present_labels=np.where(users < count, users, -1),
            present_station=np.where(users < count, -1, users - count),
            algorithm=last.algorithm if last else None,
            memory=last.memory if last else None,
            settings_changed=self._settings_changed,
        )
