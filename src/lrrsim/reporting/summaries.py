"""These functions find the keys and methods of any copy of a summary, such as summary.csv."""

import graphlib
import math
import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..campaign.contents import summary_attributes
from ..campaign.definition import Campaign
from ..campaign.settings.values import own_value
from ..errors import InputError
from ..simulation.design import value_text

Summary = pd.DataFrame | str | os.PathLike[str]

# A campaign adds this column for its own figures. Otherwise the truth is the key of that name.
NULL_IS_TRUE = "null is true"
_NEEDED = ("target", "method", "measure", "value", "mcse", "replications", "failures")
NO_KEYS = {*_NEEDED, "studies_left_out", "difference", "difference_mcse", NULL_IS_TRUE}
_PATTERN_COLUMNS = {"n": "n_pattern", "effects_per_study": "effects_per_study_pattern"}
_DIGITS_THAT_SURVIVE_CSV = 13  # pandas' usual parser may change the last of 17


def as_table(summary: Summary) -> pd.DataFrame:
    """Return a summary as a DataFrame, or raise InputError if it is none."""
    if isinstance(summary, str | os.PathLike):
        summary = _read_summary(Path(summary))
    if not isinstance(summary, pd.DataFrame):
        raise InputError(f"The summary should be a DataFrame, not {type(summary).__name__}.")
    missing = [name for name in _NEEDED if name not in summary]
    if missing:
        raise InputError(
            f"The summary has no column {', '.join(missing)}. Give what lrrsim.simulate returns, "
            "or a campaign's summary.csv."
        )
    return summary


def _read_summary(path: Path) -> pd.DataFrame:
    """Read a summary's file. In its results folder, the campaign's record tells more of it."""
    try:
        if path.suffix == ".parquet":
            summary = pd.read_parquet(path)
        else:  # a word may be NA or None
            options: Any = {"keep_default_na": False, "na_values": ["", "nan"]}
            texts = pd.read_csv(path, dtype=str, usecols=lambda x: x not in NO_KEYS, **options)
            words = [x for x in texts if any(map(_is_a_word, texts[x].dropna().unique()))]
            summary = pd.read_csv(path, dtype=dict.fromkeys(words, str), **options)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the summary: {error}. Check the path.") from None
    campaign = Campaign.saved_in(path.parent) if path.stem == "summary" else None
    if campaign:
        summary.attrs = summary_attributes(campaign)
    return summary


def _is_a_word(text: str) -> bool:
    """Return whether the settings would take a text for a word, as they do 007."""
    return isinstance(own_value(text), str)


def is_in_own_terms(table: pd.DataFrame) -> bool:
    """Return whether its columns are the user's own, and so get none of the paper's symbols."""
    is_of_the_built_in_design = {"lrr", "tau2", "k", "n_pattern"} <= set(table.columns)
    return bool(table.attrs.get("in_own_terms", not is_of_the_built_in_design))


def key_columns(table: pd.DataFrame) -> dict[str, pd.Categorical]:
    """Return each key's values, whose categories are in the order in which they are shown."""
    keys = {}
    pattern_columns = {} if is_in_own_terms(table) else _PATTERN_COLUMNS
    for name in map(str, table.columns):
        is_an_index = name.startswith("Unnamed: ")
        if name in NO_KEYS or is_an_index or name in pattern_columns.values():
            continue
        column, patterns = table[name], table.get(pattern_columns.get(name, ""))
        if patterns is not None and (patterns != "equal").any():
            column = patterns.where(patterns != "equal", column.map(value_text))
        codes, found = pd.factorize(column, use_na_sentinel=False, sort=_is_sortable(column))
        values = [comparable(value) for value in found.tolist()]
        distinct = list(dict.fromkeys(values))
        positions = np.array([distinct.index(value) for value in values], dtype=int)
        keys[name] = pd.Categorical.from_codes(positions[codes], pd.Index(distinct, dtype=object))
    return keys


def _is_sortable(column: pd.Series) -> bool:
    """Return whether a key has an order of its own. Words stay in that of their first rows."""
    return isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "biuf"


def comparable(value: Any) -> Any:
    """Return a key's value as it is whether or not it has been through a CSV file."""
    if not isinstance(value, float):
        return value
    # pandas reads the words NA and None as missing.
    return "NA" if math.isnan(value) else float(f"{value:.{_DIGITS_THAT_SURVIVE_CSV}g}")


def methods_in_order(table: pd.DataFrame, keys: Mapping[str, pd.Categorical]) -> list[str]:
    """Return the methods as the settings listed them, though one may first appear far down."""
    if isinstance(table["method"].dtype, pd.CategoricalDtype):
        return list(map(str, table["method"].cat.categories))
    methods = table["method"].astype(str).to_numpy()
    first_seen = list(dict.fromkeys(methods))
    codes = pd.DataFrame({name: key.codes for name, key in keys.items()}, index=range(len(table)))
    distinct = codes.assign(method=methods).drop_duplicates()
    groups = distinct.groupby(list(keys), sort=False)["method"] if keys else [(None, first_seen)]
    sorter = graphlib.TopologicalSorter[str](dict.fromkeys(first_seen, ()))
    for order in {tuple(group) for _, group in groups}:
        for earlier, later in pairwise(order):
            sorter.add(later, earlier)
    try:
        sorter.prepare()
    except graphlib.CycleError:  # its rows have been shuffled
        return first_seen
    ordered: list[str] = []
    while sorter.is_active():
        ready = sorted(sorter.get_ready(), key=first_seen.index)
        ordered += ready
        sorter.done(*ready)
    return ordered


def baseline_of(table: pd.DataFrame) -> str | None:
    """Return the method from which the differences are taken: that which never differs."""
    if "baseline" in table.attrs or "difference" not in table:
        return table.attrs.get("baseline")
    largest = table["difference"].abs().groupby(table["method"], sort=False, observed=True).max()
    candidates = largest.index[largest == 0]
    return str(candidates[0]) if len(candidates) == 1 else None
