"""Saves a single figure in the format that its file name asks for."""

import io
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ..errors import InputError
from ..files import write_atomically
from .style import FIGURE_DEFAULTS

_FORMATS = (".pdf", ".png", ".svg")


def check_figure_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: the name {path} should end in {', '.join(_FORMATS)}.")


def rendered(draw: Callable[[], Figure], *formats: str) -> list[bytes]:
    """Undated, so that equal results are equal files."""
    files = [io.BytesIO() for _ in formats]
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(FIGURE_DEFAULTS)
        figure = draw()
        for file, kind in zip(files, formats, strict=True):
            undated = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(file, format=kind, dpi=150, metadata=undated)
    return [file.getvalue() for file in files]


def save_figure(draw: Callable[[], Figure], path: Path) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (content,) = rendered(draw, path.suffix[1:].lower())
    if path.suffix != ".svg" and any("missing from font" in str(each.message) for each in caught):
        print("The plot's font lacks some letters of the labels; .svg keeps them.", file=sys.stderr)
    write_atomically(path, content)
