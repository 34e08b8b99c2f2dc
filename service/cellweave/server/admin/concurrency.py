"""A limit on concurrent requests of one kind."""

from collections.abc import Iterator
from contextlib import contextmanager

from cellweave.model.errors import Busy


class ConcurrencyLimit:
    """Non-blocking limit of `count` slots. `what` names their holders in the error message."""

    def __init__(self, count: int, what: str) -> None:
        self._free = count
        self._detail = f"{count} {what} are under way, which is the limit"

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Hold a slot for the `with` block, or raise `Busy` (429) if none is free."""
        if not self._free:
            raise Busy("TOO_MANY_WAITING", self._detail)
        self._free -= 1
        try:
            yield
        finally:
            self._free += 1
