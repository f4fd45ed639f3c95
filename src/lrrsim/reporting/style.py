"""How a method's look is drawn, in every figure and in the report."""

from collections.abc import Sequence
from typing import Any

from ..methods.catalogue import METHODS, Look

# Each glyph's name in matplotlib and in plotly.
MARKERS = {
    "●": ("o", "circle"),
    "■": ("s", "square"),
    "▲": ("^", "triangle-up"),
    "◆": ("D", "diamond"),
    "○": ("o", "circle-open"),
    "□": ("s", "square-open"),
    "△": ("^", "triangle-up-open"),
    "▽": ("v", "triangle-down-open"),
    "◁": ("<", "triangle-left-open"),
    "▷": (">", "triangle-right-open"),
    "◇": ("D", "diamond-open"),
    "×": ("x", "x-thin-open"),
    "+": ("+", "cross-thin-open"),
    "☆": ("*", "star-open"),
    "⬠": ("p", "pentagon-open"),
    "⬡": ("h", "hexagon-open"),
    "◊": ("d", "diamond-tall-open"),
}
_EXTRA_COLOURS = ("#882255", "#666666", "#44AA99", "#AA4499", "#663300")
_EXTRA_DASHES = ((12, 1.5), (3, 3), (8, 1.5, 1, 1.5))
_EXTRA_GLYPHS = "☆⬠⬡◊"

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
    """By method. The three lists for extra methods have coprime lengths, so 60 looks differ."""
    return {name: method.look for name, method in METHODS.items()} | {
        name: Look(_EXTRA_COLOURS[i % 5], _EXTRA_DASHES[i % 3], _EXTRA_GLYPHS[i % 4])
        for i, name in enumerate(extra_methods)
    }


def line_options(look: Look) -> dict[str, Any]:
    """For matplotlib's `plot`."""
    marker, symbol = MARKERS[look.glyph]
    return {
        "color": look.colour,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "linewidth": 0.9,
        "marker": marker,
        "markersize": 3.2 if symbol.endswith("open") else 2.6,
        "markeredgewidth": 0.7,
        "markerfacecolor": "none" if symbol.endswith("open") else look.colour,
    }
