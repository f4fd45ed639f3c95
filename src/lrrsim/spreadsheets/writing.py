"""This module keeps a user's text from being taken for a formula."""

from typing import Any

from .numbers import looks_numeric


def as_plain_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would calculate."""
    if not isinstance(cell, str) or not cell.startswith(("=", "+", "-", "@")):
        return cell
    if cell in ("+", "-") or looks_numeric(cell):
        return cell
    return f"'{cell}"
