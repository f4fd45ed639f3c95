"""This module loads `vocabulary.toml`, which lists the words that we recognise in tables."""

import tomllib
from importlib import resources
from typing import Any

_FILE = resources.files(__package__) / "vocabulary.toml"
_VOCABULARY = tomllib.loads(_FILE.read_text(encoding="utf-8"))


def word_list(key: str) -> tuple[str, ...]:
    """Return the words under a dotted key, such as "cells.yes", in the order of the file."""
    return tuple(_look_up(key))


def word_set(key: str) -> frozenset[str]:
    """Return the words under a dotted key as a set."""
    return frozenset(_look_up(key))


def word_lists(key: str) -> dict[str, tuple[str, ...]]:
    """Return every list in a section of the file, by its name."""
    return {name: tuple(words) for name, words in _look_up(key).items()}


def pattern(key: str) -> str:
    """Return a regular expression that matches any of the patterns under a dotted key."""
    return f"(?:{'|'.join(_look_up(key))})"


def patterns(key: str) -> dict[str, str]:
    """Return a regular expression for every list of patterns in a section, by its name."""
    return {name: pattern(f"{key}.{name}") for name in _look_up(key)}


def _look_up(key: str) -> Any:
    entry: Any = _VOCABULARY
    for part in key.split("."):
        entry = entry[part]
    return entry
