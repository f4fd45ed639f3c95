"""What the plots of effects share: limits that no outlier flattens, and a per-cent axis."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ...methods.arms import Floats
from ...text import counted

BLUE = "#0072B2"
_REACH = 4  # of the axis beyond the middle 80% of the values, in widths of that middle
_RATIOS = [2, 0.5, 10, 0.1, 1.5, 5, 0.25, 0.75, 1.25, 3, 100, 0.01, 1.1, 0.9, 1000, 0.001]


def limits(values: Floats, always: Any = ()) -> tuple[float, float]:
    """They take in zero, `always`, and every value that is not far beyond most."""
    values = np.r_[0, values[np.isfinite(values)]]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    reach = _REACH * (high - low)
    shown = np.r_[0, always, values[(values >= low - reach) & (values <= high + reach)]]
    pad = 0.03 * np.ptp(shown) or 0.1
    return shown.min() - pad, shown.max() + pad


def mark_overflow(axes: Any, places: Any, lower: Floats, upper: Floats) -> None:
    for edge, marker, passes in zip(
        axes.get_xlim(), "<>", (lower < axes.get_xlim()[0], upper > axes.get_xlim()[1]), strict=True
    ):
        if len(beyond := np.asarray(places)[passes]):
            axes.plot([edge] * len(beyond), beyond, marker, color="0.2", ms=3, clip_on=False)


def name_effects(axes: Any, is_flipped: Any) -> None:
    but = f", but reversed in {counted(int(sum(is_flipped)), 'row')}" * any(is_flipped)
    axes.set_xlabel(f"Log response ratio, treatment over control{but}")


def add_percent_axis(axes: Any) -> None:
    """Round changes, the roundest first, as far as their labels have room."""
    low, high = axes.get_xlim()
    if high - low < 1:
        changes = MaxNLocator(7).tick_values(math.expm1(low), math.expm1(high))
        ratios = [1 + round(each, 10) for each in changes if each > -1]
    else:
        ratios = [1, *_RATIOS]
    ticks: dict[float, str] = {}
    for ratio in ratios:
        place = math.log(ratio)
        if low <= place <= high and all(abs(place - x) > 0.09 * (high - low) for x in ticks):
            ticks[place] = f"{100 * (ratio - 1):+,g}%".replace("+0%", "0%").replace("-", "−")
    above = axes.secondary_xaxis("top")
    above.set_xticks(list(ticks), list(ticks.values()))
    above.set_xlabel("Change from the control")


def label_rows(axes: Any, labels: list[str], beside: list[str], indent: float = 0) -> None:
    """Names on the left, and numbers on the right, further out by so many points."""
    axes.axvline(0, color="0.45", linewidth=0.6)
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    for place, text in enumerate(beside):
        transform = offset_copy(axes.get_yaxis_transform(), axes.figure, indent, units="points")
        axes.text(1.02, place, text.replace("-", "−"), size=7, transform=transform, va="center")
