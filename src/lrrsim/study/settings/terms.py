"""The terms in which a study is shown. The built-in design has the preset's, and others none."""

import sys
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

PRESET = tomllib.loads((Path(__file__).parents[2] / "paper" / "preset.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Terms:
    """What a design says of its keys and targets, beyond their names."""

    symbols: Mapping[str, str] = field(default_factory=dict)  # such as λ
    titles: Mapping[str, str] = field(default_factory=dict)  # for an axis
    phrases: Mapping[str, str] = field(default_factory=dict)  # in place of "key = {}"
    meanings: Mapping[str, str] = field(default_factory=dict)  # a sentence on a target
    main_keys: Sequence[str] = ()  # the innermost loops of a nested-loop plot
    main_targets: Sequence[str] = ()  # shown before any others
    keys_to_scale: Sequence[str] = ()  # in the explorer, the others' values are evenly spaced
    pattern_separator: str = " "
    longest_pattern: int = sys.maxsize  # characters; a longer one is abbreviated


NO_TERMS = Terms()
BUILT_IN_TERMS = Terms(**PRESET["terms"])
