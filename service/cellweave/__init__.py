"""Cellweave: clustering of base stations and users for wireless networks."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cellweave.clustering import Solution, solve

__all__ = ["Solution", "__version__", "solve"]
__version__ = version("cellweave")


def __getattr__(name: str) -> Any:
    # Loaded on first use: API processes and clients have no need of Numba.
    if name in ("Solution", "solve"):
        return getattr(import_module("cellweave.clustering"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
