"""What all pictures share. This module loads without Matplotlib."""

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
    """Refuse the option, saying what to install, if nothing can be drawn."""
    try:
        import_module("matplotlib")
    except ImportError:
        remedy = "install Cellweave's plot extra (in its source folder: pip install '.[plot]')"
        raise Invalid.at(option, f"needs Matplotlib: {remedy}") from None


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Ids may be in any script. A character that the font lacks is drawn as a box, in silence."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def render(figure: "Figure", file_format: str) -> bytes:
    """A figure as the content of a file."""
    stream = io.BytesIO()
    with missing_glyphs_allowed():
        figure.savefig(stream, format=file_format, dpi=_DPI, bbox_inches="tight")
    return stream.getvalue()
