"""One look for each method, in every figure and in the report.

Colours are from Okabe and Ito's and Paul Tol's palettes for the colour-blind. Methods that can
share a panel also differ in dashes and marker, so that they stay apart in grey.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Look(NamedTuple):
    colour: str
    dashes: tuple[float, ...]  # in line widths
    marker: str  # matplotlib's name
    symbol: str  # plotly's name
    glyph: str


_SAMPLE_SIZE_WEIGHTED = Look("#000000", (), "o", "circle", "●")
_BUILT_IN = {
    "DL": Look("#D55E00", (5, 2), "s", "square-open", "□"),
    "REML": Look("#0072B2", (1, 1.5), "^", "triangle-up-open", "△"),
    "MP": Look("#009E73", (5, 1.5, 1, 1.5), "v", "triangle-down-open", "▽"),
    "J": Look("#CC79A7", (2.5, 1.5), "D", "diamond-open", "◇"),
    "SSW": _SAMPLE_SIZE_WEIGHTED,
    "SSW_MP": _SAMPLE_SIZE_WEIGHTED,
    "HKSJ": Look("#E69F00", (9, 2), "x", "x-thin-open", "×"),
    "HKSJ_MP": Look("#56B4E9", (4, 1.2, 1, 1.2, 1, 1.2), "+", "cross-thin-open", "+"),
    "QP": Look("#332288", (), "o", "circle-open", "○"),
    "BJ": Look("#999933", (7, 1.5, 3, 1.5), "<", "triangle-left-open", "◁"),
    "PL": Look("#117733", (1, 2.5), ">", "triangle-right-open", "▷"),
}
_EXTRA_COLOURS = ("#882255", "#666666", "#44AA99", "#AA4499", "#663300")
_EXTRA_DASHES = ((12, 1.5), (3, 3), (8, 1.5, 1, 1.5))
_EXTRA_MARKERS = (
    ("*", "star-open", "☆"),
    ("p", "pentagon-open", "⬠"),
    ("h", "hexagon-open", "⬡"),
    ("d", "diamond-tall-open", "◊"),
)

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
    return _BUILT_IN | {
        name: Look(_EXTRA_COLOURS[i % 5], _EXTRA_DASHES[i % 3], *_EXTRA_MARKERS[i % 4])
        for i, name in enumerate(extra_methods)
    }


def line_options(look: Look) -> dict[str, Any]:
    """For matplotlib's `plot`."""
    return {
        "color": look.colour,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "linewidth": 0.9,
        "marker": look.marker,
        "markersize": 3.2 if look.symbol.endswith("open") else 2.6,
        "markeredgewidth": 0.7,
        "markerfacecolor": "none" if look.symbol.endswith("open") else look.colour,
    }
