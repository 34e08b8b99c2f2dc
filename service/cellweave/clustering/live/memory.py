"""What one live plan leaves for the next, and its form as `Solution.memory`.

That has a row for each station, so that it survives stations coming and going. A figure of the
whole network is repeated in every row. NaN is unknown. A table of another width, such as an
earlier release's, is no memory.
"""

from dataclasses import dataclass, fields

import numpy as np

from cellweave.clustering.kernel import Floats
from cellweave.clustering.live.steps import STEP_COLUMNS

_FIGURES, _COLUMNS = 4, 7  # the fields of the whole network; those and the ones by station


@dataclass
class Memory:
    """Arrays are (stations,), but for `candidates`."""

    shape_options: float  # a checksum of the options that decide which plans are allowed
    other_options: float  # and of the others that the plan was made with
    planned_users: float  # the users that the last fresh plan was made for
    lag: float  # the sum of `Objective.lag` over the plans since it was last 0
    sketch: Floats  # see `changes.py`
    backlog: Floats  # the share of signals that changed since steps were last sought there
    target: Floats  # station labels; see `target.py`
    candidates: Floats  # (stations, any): steps that await proof, from `Steps.packed`

    @classmethod
    def read(cls, table: Floats | None, stations: int) -> "Memory":
        if table is None or table.shape[1] < _COLUMNS or (table.shape[1] - _COLUMNS) % STEP_COLUMNS:
            table = np.full((stations, _COLUMNS), np.nan)
        figures = np.fmax.reduce(table[:, :_FIGURES], initial=np.nan).tolist()
        columns = table[:, _FIGURES:_COLUMNS].T.copy()
        return cls(*figures, *columns, table[:, _COLUMNS:])  # type: ignore[call-arg]

    def table(self) -> Floats:
        values = [getattr(self, each.name) for each in fields(self)]
        return np.column_stack(
            [np.tile(values[:_FIGURES], (len(self.sketch), 1)), *values[_FIGURES:]]
        )
