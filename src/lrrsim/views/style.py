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
# A user's methods get these, in Okabe and Ito's colours, where built-in ones leave them free.
_CLEAREST_LOOKS = (
    Look("#0072B2", (), "●"),
    Look("#D55E00", (4, 1.5), "□"),
    Look("#009E73", (1, 1.2), "▲"),
    Look("#000000", (6, 1.5, 1, 1.5), "◇"),
    Look("#E69F00", (9, 2), "■"),
    Look("#CC79A7", (2.5, 2.5), "▽"),
    Look("#56B4E9", (4, 1.2, 1, 1.2, 1, 1.2), "◆"),
    Look("#777777", (1, 3), "×"),
)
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
    "svg.hashsalt": "lrrsim",  # or its ids would be random
    "savefig.dpi": 300,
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


def looks_among(methods: Sequence[str]) -> dict[str, Look]:
    """Return the look of each of a study's methods, such that they differ as much as they can."""
    built_in = {name: METHODS[name].look for name in methods if name in METHODS}
    taken = {part for look in built_in.values() for part in look}
    free = [look for look in _CLEAREST_LOOKS if taken.isdisjoint(look)]
    extras = [name for name in methods if name not in built_in]
    further = looks(extras[len(free) :])
    return further | built_in | dict(zip(extras, free, strict=False))


def distinct_looks(count: int) -> list[Look]:
    """Return so many looks, for the values of a key that has no order."""
    names = [f" {number}" for number in range(count)]
    return list(map(looks_among(names).__getitem__, names))


def graded_looks(count: int) -> list[Look]:
    """Return so many looks whose colours run from dark to light, for the values of a number."""
    from matplotlib import colormaps  # slow to import
    from matplotlib.colors import to_hex

    shades = (colormaps["viridis"](0.82 * step / (count - 1)) for step in range(count))
    pairs = zip(distinct_looks(count), shades, strict=True)
    return [look._replace(colour=to_hex(shade)) for look, shade in pairs]


def line_options(look: Look, scale: float = 1.0) -> dict[str, Any]:
    """Return the keyword arguments that make Matplotlib's `plot` draw a line with this look."""
    marker = MARKERS[look.glyph]
    is_hollow = marker.plotly.endswith("open")
    return {
        "color": look.colour,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "linewidth": 0.9,
        "marker": marker.matplotlib,
        "markersize": scale * (3.2 if is_hollow else 2.6),
        "markeredgewidth": 0.7,
        "markerfacecolor": "none" if is_hollow else look.colour,
    }
