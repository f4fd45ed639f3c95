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


def save_figure(draw: Callable[[], Figure], path: Path) -> None:
    file = io.BytesIO()
    with matplotlib.rc_context(FIGURE_DEFAULTS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        draw().savefig(file, format=path.suffix[1:].lower(), dpi=150)
    if path.suffix != ".svg" and any("missing from font" in str(each.message) for each in caught):
        print("The plot's font lacks some letters of the labels; .svg keeps them.", file=sys.stderr)
    write_atomically(path, file.getvalue())
