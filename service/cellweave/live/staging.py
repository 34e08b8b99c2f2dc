"""A finished plan, as the side that the store stages for Phase 2."""

import orjson

from cellweave.live.reading import Reading
from cellweave.planning.plan import Outcome
from cellweave.store.records import DISABLED, IDLE, SEPARATOR, SWITCHED_OFF
from cellweave.store.runs import Part


def side_of(reading: Reading, outcome: Outcome) -> dict[Part, list[bytes]]:
    """Each part of the side, as fields and values in turn."""
    clusters = outcome.plan["clusters"]
    states = dict.fromkeys(outcome.plan["idle_stations"], IDLE)
    states.update(dict.fromkeys(outcome.switched_off, SWITCHED_OFF))
    states.update(dict.fromkeys(reading.snapshot.disabled, DISABLED))
    for cluster in clusters:
        states.update(dict.fromkeys(cluster["stations"], cluster["id"].encode()))
    seats = {label: SEPARATOR.join([id.encode()] * 2) for label, id in outcome.ids.items()}
    seats[-1] = SEPARATOR
    return {
        "states": _in_turn(list(map(str.encode, states)), list(states.values())),
        "members": _in_turn(
            [cluster["id"].encode() for cluster in clusters],
            [orjson.dumps(cluster["stations"]) for cluster in clusters],
        ),
        "seats": _in_turn(reading.names, [seats[label] for label in outcome.user_labels.tolist()]),
    }


def _in_turn(fields: list[bytes], values: list[bytes]) -> list[bytes]:
    both = fields + values
    both[::2], both[1::2] = fields, values
    return both
