"""This module sets the fonts, lines and markers of every figure and of the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..methods.catalogue import METHODS, Look


class Marker(NamedTuple):
    """A marker has one name in Matplotlib and another in Plotly."""

    matplotlib: str
    plotly: str


MARKERS = {
    "●": Marker("o", "circle"),
    "■": Marker("s", "square"),
    "▲": Marker("^", "triangle-up"),
    "◆": Marker("D", "diamond"),
    "○": Marker("o", "circle-open"),
    "□": Marker("s", "square-open"),
    "△": Marker("^", "triangle-up-open"),
    "▽": Marker("v", "triangle-down-open"),
    "◁": Marker("<", "triangle-left-open"),
    "▷": Marker(">", "triangle-right-open"),
    "◇": Marker("D", "diamond-open"),
    "×": Marker("x", "x-thin-open"),
    "+": Marker("+", "cross-thin-open"),
    "☆": Marker("*", "star-open"),
    "⬠": Marker("p", "pentagon-open"),
    "⬡": Marker("h", "hexagon-open"),
    "◊": Marker("d", "diamond-tall-open"),
}
# These three have coprime lengths, so the first 60 extra methods all look different.
_EXTRA_COLOURS = ("#882255", "#666666", "#44AA99", "#AA4499", "#663300")
_EXTRA_DASHES = ((12, 1.5), (3, 3), (8, 1.5, 1, 1.5))
_EXTRA_GLYPHS = "☆⬠⬡◊"

FIGURE_WIDTH = 7.0  # inches, two columns of a journal
FIGURE_DEFAULTS: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "text.parse_math": False,  # a user's $ is a dollar sign
}


def looks(extra_methods: Sequence[str] = ()) -> dict[str, Look]:
    """Return the colour, dashes and marker of each built-in method and of these extra ones."""
    by_method = {name: method.look for name, method in METHODS.items()}
    for index, name in enumerate(extra_methods):
        by_method[name] = Look(
            colour=_EXTRA_COLOURS[index % len(_EXTRA_COLOURS)],
            dashes=_EXTRA_DASHES[index % len(_EXTRA_DASHES)],
            glyph=_EXTRA_GLYPHS[index % len(_EXTRA_GLYPHS)],
        )
    return by_method


def line_options(look: Look) -> dict[str, Any]:
    """Return the keyword arguments that make Matplotlib's `plot` draw a line with this look."""
    marker = MARKERS[look.glyph]
    is_hollow = marker.plotly.endswith("open")
    return {
        "color": look.colour,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "linewidth": 0.9,
        "marker": marker.matplotlib,
        "markersize": 3.2 if is_hollow else 2.6,
        "markeredgewidth": 0.7,
        "markerfacecolor": "none" if is_hollow else look.colour,
    }
