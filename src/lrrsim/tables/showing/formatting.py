"""These functions format numbers, paragraphs and tables for a terminal."""

import math
import textwrap
from collections.abc import Sequence

SCALES = ("lrr", "ratio", "percent_change")  # on which a result is given
_LINE_WIDTH = 96
_MAX_EXPONENT = 700  # exp() of a little more overflows


def on_scale(scale: str, lrr: float) -> float | None:
    """Convert a log ratio to one of `SCALES`. JSON has no infinity, so an overflow gives None."""
    if scale == "lrr":
        return float(lrr)
    if math.isnan(lrr) or lrr >= _MAX_EXPONENT:
        return None
    if scale == "ratio":
        return math.exp(lrr)
    return 100 * math.expm1(lrr)


def format_number(value: float | None) -> str:
    """Return a number with four significant digits. None stands for an overflow."""
    if value is None:
        return "too large"
    if value == 0:
        return "0"
    return f"{value:#.4g}".rstrip(".")


def format_change(lrr: float) -> str:
    """Return a log ratio as a change in per cent, such as "+14.7%"."""
    percent = on_scale("percent_change", lrr)
    if percent is None or percent >= 1e6:
        return "over +1,000,000%"
    decimals = 0 if abs(percent) >= 100 else 1
    return f"{percent:+,.{decimals}f}%"


def paragraph(text: str, prefix: str = "") -> str:
    """Wrap the text. Its first line starts with the prefix, and the others are indented as far."""
    return textwrap.fill(
        text,
        _LINE_WIDTH,
        initial_indent=prefix,
        subsequent_indent=" " * len(prefix),
        break_on_hyphens=False,
    )


def format_caution(text: str) -> str:
    """Wrap a caution's first line. Its other lines are options to copy, so they stay whole."""
    first, *options = text.split("\n")
    return "\n".join([paragraph(first, "Caution: "), *(" " * 7 + line for line in options)])


def format_doubt(text: str) -> str:
    """Wrap a doubt in spite of which the table was analysed."""
    return paragraph(f"{text} The table was taken as it is.", "Doubt: ")


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Return an indented table, with its first column aligned left and the others right."""
    first_width, *other_widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = []
    for first, *others in rows:
        cells = [first.ljust(first_width)]
        cells += [cell.rjust(width) for cell, width in zip(others, other_widths, strict=True)]
        lines.append(f"  {'   '.join(cells)}".rstrip())
    return "\n".join(lines)


def shorten(label: str, max_length: int = 34) -> str:
    """Return the label, cut off with an ellipsis if it is too long."""
    return label if len(label) <= max_length else label[: max_length - 1] + "…"
