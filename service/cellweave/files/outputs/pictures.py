"""Helpers for all plots. This module can be imported without Matplotlib."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from cellweave.model.errors import Invalid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")

_DPI = 130


def require_matplotlib(option: str) -> None:
    """Raise `Invalid` for `option`, saying what to install, if Matplotlib is missing."""
    try:
        import_module("matplotlib")
    except ImportError:
        raise Invalid.at(option, "needs the plot extra: run `pip install matplotlib`") from None


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Silence missing-glyph warnings. Ids may be in any script; such glyphs show as boxes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def render(figure: "Figure", file_format: str) -> bytes:
    """The figure as bytes in one of `FORMATS`."""
    stream = io.BytesIO()
    with missing_glyphs_allowed():
        figure.savefig(stream, format=file_format, dpi=_DPI, bbox_inches="tight")
    return stream.getvalue()
