"""Cellweave: clustering of base stations and users for wireless networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cellweave.clustering import Solution, solve
    from cellweave.simulation import Throughput, simulate

__all__ = ["Solution", "Throughput", "__version__", "simulate", "solve"]
__version__ = "0.2.0"  # The build reads it here; tests hold deploy/ and openapi/ to it.
_PACKAGES = {
    "Solution": "clustering",
    "solve": "clustering",
    "Throughput": "simulation",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use: API processes and clients have no need of Numba.
    if name in _PACKAGES:
        return getattr(import_module(f"cellweave.{_PACKAGES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
