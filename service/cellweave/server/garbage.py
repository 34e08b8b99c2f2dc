"""Garbage collection in Cellweave's own processes. The library leaves its callers' alone."""

import atexit
import gc


def collect_rarely() -> None:
    """Make collections rare, and skip those at exit. Call it before the large imports.

    Libraries, batches and snapshots are many thousands of objects that are not garbage. At Python's
    default thresholds, the collector's passes over them cost more than the work.
    """
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
