"""A planner's cache of the networks that it has planned."""

from operator import attrgetter

from cachetools import TTLCache

from cellweave.server.planner.reading import Reading

_TTL_S = 3600.0  # No planner is told when a network is deleted.


class NetworkCache:
    """LRU cache of readings by network, within `most_bytes`.

    An entry is never trusted: each run checks it against the journal, and reads all without one.
    """

    def __init__(self, most_bytes: int) -> None:
        self._readings: TTLCache[str, Reading] = TTLCache(
            most_bytes, _TTL_S, getsizeof=attrgetter("size_bytes")
        )

    def take(self, network: str) -> Reading | None:
        """Remove the network's entry and return it. Only a run that publishes puts one back."""
        return self._readings.pop(network, None)

    def put(self, network: str, reading: Reading) -> None:
        """Keep a reading, unless it alone is too large."""
        if reading.size_bytes <= self._readings.maxsize:
            self._readings[network] = reading
