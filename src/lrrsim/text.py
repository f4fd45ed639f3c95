"""Small pieces of wording that several commands share."""

import sys
from collections.abc import Sequence


def is_watched() -> bool:
    """Whether a person sees standard error as it is written."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(noun: str, items: Sequence[object], most: int | None = None) -> str:
    """Such as "lines 3, 8, …"."""
    shown = items[:most]
    more = ", …" * (len(shown) < len(items))
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, shown))}{more}"


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 1 or seconds == 0 else f"{seconds:.1g} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
