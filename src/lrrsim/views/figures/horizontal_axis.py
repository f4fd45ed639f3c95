"""The places along a figure's horizontal axis, and their labels."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ...study.settings.columns import MEASURE, METHOD, TARGET
from ..selection import Selection
from .kinds import MOST_JOINED

CHARACTERS_AN_INCH = 15  # in the usual type
_MOST_TICKS = 12  # of numbers
_UPRIGHT_LABELS_AN_INCH, _TILTED_LABELS_AN_INCH = 10, 6


def wrapped(text: str, inches: float) -> str:
    """Return a text in lines that are about so long."""
    return textwrap.fill(text, max(6, int(CHARACTERS_AN_INCH * inches)), break_long_words=False)


class HorizontalAxis:
    """The axis of some keys, of which the first makes the places and the others follow it."""

    def __init__(
        self, selection: Selection, keys: list[str], inches: float, *, is_to_scale: bool
    ) -> None:
        self._names, self._keys, self._inches = selection.names, keys, inches
        values = selection.values_of(keys[0])
        self._are_numbers = all(type(x) in (int, float) and math.isfinite(x) for x in values)
        self._is_a_scale = is_to_scale and self._are_numbers and len(values) > MOST_JOINED
        self._positions = {value: float(place) for place, value in enumerate(values)}
        if is_to_scale and self._are_numbers and len(values) > 1:
            values = sorted(values)
            gap = min(np.diff(values))
            # Numbers are evenly spaced if some would run together.
            if self._is_a_scale or gap >= (values[-1] - values[0]) / max(8, 2 * len(values)):
                self._positions = {value: float(value) for value in values}
        positions = sorted(self._positions.values())
        self.gap = float(min(np.diff(positions), default=1.0))
        margin = max(0.5 * self.gap, 0.02 * (positions[-1] - positions[0]))
        self._limits = positions[0] - margin, positions[-1] + margin
        self.units_an_inch = (self._limits[1] - self._limits[0]) / inches

    def positions_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the place of each row."""
        return np.array([self._positions[value] for value in rows[self._keys[0]]])

    def followers_in(self, rows: pd.DataFrame) -> dict[Any, list[str]]:
        """Return the texts of the further keys in one panel, for each value of the first."""
        first, *others = self._keys
        if not others or self._is_a_scale:
            return {}
        distinct = rows[self._keys].drop_duplicates().to_dict("records")
        return {x[first]: [self._names.value_of(key, x[key]) for key in others] for x in distinct}

    def draw(self, axes: Any, rows: pd.DataFrame, *, has_labels: bool) -> None:
        """Set a panel's limits and ticks, thinning or tilting labels that would overlap."""
        axes.set_xlim(self._limits)
        axes.tick_params(labelbottom=has_labels)
        keys = self._keys[:1] if self._is_a_scale else self._keys
        if (
            has_labels
            and keys not in ([METHOD], [MEASURE])
            and (keys != [TARGET] or TARGET in self._names.labels)
        ):
            axes.set_xlabel(wrapped(", ".join(map(self._names.title, keys)), self._inches))
        if self._is_a_scale:
            axes.xaxis.set_major_locator(MaxNLocator(5))
            return
        followers = self.followers_in(rows)
        texts = {
            position: ", ".join([self._names.value_of(keys[0], value), *followers.get(value, ())])
            for value, position in self._positions.items()
        }
        are_short = self._are_numbers and not followers
        room = _UPRIGHT_LABELS_AN_INCH * self._inches
        if are_short:
            longest = max(map(len, texts.values()))
            room = min(_MOST_TICKS, CHARACTERS_AN_INCH * self._inches / (2 + longest))
        positions = list(texts)[:: math.ceil(len(texts) / max(1, room))]
        labels, options = self._fitted([texts[each] for each in positions], are_short)
        axes.set_xticks(positions, labels, parse_math=False, **options)

    def _fitted(self, texts: list[str], are_short: bool) -> tuple[list[str], dict[str, Any]]:
        inches_each = self._inches / len(texts)
        longest_word = max(len(word) for text in texts for word in text.split() or [""])
        if are_short or longest_word + 1 < CHARACTERS_AN_INCH * inches_each:
            return [wrapped(text, inches_each) for text in texts], {}
        if inches_each < 1 / _TILTED_LABELS_AN_INCH:
            return texts, {"rotation": 90, "size": 6}
        options = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        return [wrapped(text, 1.3) if inches_each > 0.35 else text for text in texts], options

    @property
    def inches_for_labels(self) -> float:
        """Return the height that its labels need beyond one level line."""
        if self._are_numbers and not self._keys[1:]:
            return 0.0
        texts = [self._names.value_of(self._keys[0], value) for value in self._positions]
        labels, options = self._fitted(texts, are_short=False)
        lines = [line for label in labels for line in label.splitlines() or [""]]
        if options:
            return (
                max(map(len, lines))
                / CHARACTERS_AN_INCH
                * math.sin(math.radians(options["rotation"]))
            )
        return 0.11 * max(label.count("\n") for label in labels)
