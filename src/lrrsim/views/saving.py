"""These functions draw a single figure in the project's style, and save it."""

import contextlib
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ..errors import InputError
from ..files import write_atomically
from .style import FIGURE_DEFAULTS

_FORMATS = (".pdf", ".png", ".svg")


def check_figure_name(path: Path) -> None:
    """Check that the file's name asks for a format that can be written."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: the name {path} should end in {', '.join(_FORMATS)}.")


@contextlib.contextmanager
def figure_style() -> Iterator[None]:
    """Use the project's Matplotlib settings for a while, in place of the user's."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(FIGURE_DEFAULTS)
        yield


def render(draw: Callable[[], Figure], *formats: str, dpi: int = 150) -> list[bytes]:
    """Draw a figure, and return the content of its file in each of the formats."""
    contents = []
    with figure_style():
        figure = draw()
        for file_format in formats:
            # Undated, so that equal results are equal files.
            metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
            file = io.BytesIO()
            figure.savefig(file, format=file_format, dpi=dpi, metadata=metadata)
            contents.append(file.getvalue())
    return contents


def save_figure(draw: Callable[[], Figure], path: Path) -> None:
    """Draw a figure, and save it in the format that the file's name asks for."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (content,) = render(draw, path.suffix.removeprefix(".").lower())
    lacks_letters = any("missing from font" in str(warning.message) for warning in caught)
    if lacks_letters and path.suffix != ".svg":
        print("The plot's font lacks some letters of the labels; .svg keeps them.", file=sys.stderr)
    write_atomically(path, content)
