"""A summary's keys as categorical columns, whose values are in the order of the settings."""

import graphlib
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..simulation.design import value_text
from ..study.settings.columns import MEASURE, METHOD, TARGET

_DIGITS_THAT_SURVIVE_CSV = 13  # pandas' usual parser may change the last of 17
_PATTERN_SUFFIX = "_pattern"


def as_key(column: pd.Series) -> pd.Categorical:
    """Return a key with its numbers sorted, and its words in the order of their first rows."""
    is_sortable = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "biuf"
    is_a_name = column.name in (METHOD, TARGET, MEASURE)
    codes, found = pd.factorize(
        column,
        use_na_sentinel=False,
        sort=is_sortable and not (is_a_name and column.dtype != "category"),
    )
    # pandas reads the words NA and None as missing.
    values = ["NA" if isinstance(x, float) and math.isnan(x) else x for x in found.tolist()]
    values = list(map(str, values)) if is_a_name else values
    position = {value: place for place, value in enumerate(dict.fromkeys(values))}
    codes = np.array([position[value] for value in values], dtype=int)[codes]
    return pd.Categorical.from_codes(codes, pd.Index(list(position), dtype=object))


def comparable(value: Any) -> str:
    """Return a text for a key's value that is the same before and after a CSV file."""
    if isinstance(value, tuple):
        return " ".join(map(comparable, value))
    if isinstance(value, float):
        value = float(f"{value:.{_DIGITS_THAT_SURVIVE_CSV}g}")
    return value_text(value)


def with_patterns(
    names: Sequence[str], column: Callable[[str], pd.Series]
) -> tuple[list[str], Callable[[str], pd.Series]]:
    """Return the built-in design's columns with each pattern, such as "10 40", in its key."""
    with_one = [name for name in names if name + _PATTERN_SUFFIX in names]

    def joined(name: str) -> pd.Series:
        if name in with_one:
            patterns = column(name + _PATTERN_SUFFIX)
            if (patterns != "equal").any():
                return patterns.where(patterns != "equal", column(name).map(value_text))
        return column(name)

    patterns = [name + _PATTERN_SUFFIX for name in with_one]
    return [name for name in names if name not in patterns], joined


def in_order_of_the_settings(keys: Mapping[str, pd.Categorical]) -> pd.Categorical:
    """Return the methods as the settings listed them, though one may first appear far down."""
    methods = keys[METHOD]
    others = [name for name in keys if name not in (METHOD, TARGET, MEASURE)]
    codes = pd.DataFrame({name: keys[name].codes for name in (*others, METHOD)})
    if codes.empty or not others:
        return methods
    is_first = (codes[others] == codes[others].iloc[0]).all(axis=1)
    if codes[METHOD][is_first].nunique() == len(methods.categories):
        return methods
    sorter = graphlib.TopologicalSorter[int](dict.fromkeys(range(len(methods.categories)), ()))
    for order in {tuple(x) for _, x in codes.drop_duplicates().groupby(others)[METHOD]}:
        for earlier, later in pairwise(order):
            sorter.add(later, earlier)
    try:
        sorter.prepare()
    except graphlib.CycleError:  # its rows have been shuffled
        return methods
    ordered: list[int] = []
    while sorter.is_active():
        ready = sorted(sorter.get_ready())
        ordered += ready
        sorter.done(*ready)
    return methods.reorder_categories(methods.categories[ordered])
