"""These small pieces of wording are shared by several commands."""

import contextlib
import sys
import threading
from collections.abc import Iterator, Sequence

_SECONDS_BEFORE_ANNOUNCING = 1.0


def is_watched() -> bool:
    """Return whether a person sees standard error as it is written."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextlib.contextmanager
def announcing(note: str) -> Iterator[None]:
    """Tell the user what is going on, if the block takes long enough for them to wonder."""
    options = {"file": sys.stderr, "flush": True}
    timer = threading.Timer(_SECONDS_BEFORE_ANNOUNCING, print, [note], options)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun, such as "1 job" or "1,200 jobs"."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"


def listed(noun: str, items: Sequence[object], most: int | None = None) -> str:
    """Return a noun and the first `most` items, such as "lines 3, 8, …"."""
    shown = [str(item) for item in items[:most]]
    if len(items) > 1:
        noun += "s"
    text = f"{noun} {', '.join(shown)}"
    return f"{text}, …" if len(shown) < len(items) else text


def percent(level: float) -> str:
    """Return a proportion as a percentage without needless digits, such as "95%"."""
    return f"{100 * level:.6g}%"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it, such as "12 s" or "3.5 h"."""
    if seconds < 1 and seconds != 0:
        return f"{seconds:.1g} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"
