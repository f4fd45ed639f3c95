"""A log ratio as a ratio and as a change in per cent."""

import math
from collections.abc import Callable

SCALES: dict[str, Callable[[float], float]] = {
    "lrr": float,
    "ratio": math.exp,
    "percent_change": lambda lrr: 100 * math.expm1(lrr),
}


def on_scale(scale: str, lrr: float) -> float | None:
    """JSON has no infinity, so a ratio too large for a double is None."""
    return SCALES[scale](lrr) if lrr < 700 or scale == "lrr" else None


def number(value: float | None) -> str:
    return "too large" if value is None else f"{value:#.4g}".rstrip(".") if value else "0"


def change(lrr: float) -> str:
    """Such as "+14.7%"."""
    percent = on_scale("percent_change", lrr)
    if percent is None or percent >= 1e6:
        return "over +1,000,000%"
    return f"{percent:+,.{0 if abs(percent) >= 100 else 1}f}%"
