"""Paragraphs and tables for a terminal."""

import textwrap
from collections.abc import Sequence

_WIDTH = 96


def paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join([f"  {first:<{widths[0]}}", *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )


def shortened(label: str, longest: int = 34) -> str:
    return label if len(label) <= longest else label[: longest - 1] + "…"
