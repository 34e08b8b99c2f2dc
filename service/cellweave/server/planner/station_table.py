"""What a run reads of a network's stations."""

from collections.abc import Mapping
from dataclasses import dataclass

from cellweave.model.confinement import StationFields
from cellweave.server.store.runs import Run
from cellweave.server.store.stations import get_constraints

_MEMORY_CHUNKS = 2  # a page


@dataclass(frozen=True)
class StationTable:
    """The station registry, and the stations' side of the live plan."""

    ids: list[bytes]  # of the enabled stations, in order: the rows of the weights
    names: list[str]  # the same, as text
    disabled: list[str]  # in order
    fields: Mapping[str, StationFields]  # what confines each station, where anything does
    states: dict[bytes, bytes]  # each station's state in the live plan
    reshaped: set[bytes]  # clusters with a station enabled, disabled or removed since that plan
    memory: dict[bytes, bytes]  # see `memory.py`
    audiences: dict[bytes, bytes]  # see `silence.py`

    @classmethod
    async def read(cls, run: Run) -> "StationTable":
        """Read all of it. If users read earlier name a station that it lacks, that was removed."""
        keys = run.keys
        registry = await run.read_hash(keys.stations)
        ids = sorted(name for name, record in registry.items() if record[0])
        return cls(
            ids=ids,
            names=list(map(bytes.decode, ids)),
            disabled=sorted(name.decode() for name, record in registry.items() if not record[0]),
            fields=await get_constraints(run.read_hash, keys, run.settings),
            states=await run.read_hash(keys.live_states),
            reshaped=await run.read_set(keys.live_reshaped),
            memory=await run.read_hash(keys.live_memory, _MEMORY_CHUNKS),
            audiences=await run.read_hash(keys.live_audiences, _MEMORY_CHUNKS),
        )
