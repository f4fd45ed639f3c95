"""`select` picks the rows of a summary that a figure or a table shows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..results.keys import comparable
from ..results.shown import Shown
from ..results.summary import NothingToShowError, Summary
from ..simulation.design import value_text
from ..simulation.measures import UNBOUNDED
from ..study.settings.columns import MEASURE, METHOD, TARGET
from ..study.settings.presentation import ViewSpec
from ..study.settings.values import as_list, own_value
from .names import Names

# Further columns of rows that are summarised. Their `value` is then a mean.
LOWEST, HIGHEST, COUNT = "_lowest", "_highest", "_count"
_MOST_VALUES_LISTED = 30


@dataclass(frozen=True)
class Selection:
    """Rows of a summary, whose keys have just the values that are shown, in that order."""

    summary: Summary
    spec: ViewSpec
    rows: pd.DataFrame
    names: Names
    where: Mapping[str, list[Any]]  # the values that were asked for

    def values_of(self, key: str) -> list[Any]:
        """Return the values of a key, in order."""
        return list(self.rows[key].cat.categories)

    @cached_property
    def varying(self) -> list[str]:
        """Return the keys that have several values, but for `measure`."""
        keys = [key for key in self.summary.keys if key != MEASURE]
        return [key for key in keys if len(self.values_of(key)) > 1]

    @property
    def fixed(self) -> dict[str, Any]:
        """Return the one value of each condition that has others in the summary, or was chosen."""
        return {
            key: self.values_of(key)[0]
            for key in self.summary.keys
            if key not in (METHOD, TARGET, MEASURE, *self.varying, *self.spec.placed_keys)
            if key in self.where or len(self.summary.values_of(key)) > 1
        }

    @property
    def shown(self) -> dict[str, Shown]:
        """Return what each value of `measure` stands for."""
        return {name: self.summary.catalogue.look_up(name) for name in self.values_of(MEASURE)}

    def following(self, keys: Sequence[str], among: Iterable[str]) -> list[str]:
        """Return those of some other keys that have one value wherever the given keys have.

        Whatever names the given keys must name these too, or a reader would blame the wrong one.
        """
        others = [key for key in among if key not in keys]
        if not (keys and others):
            return []
        counts = self.rows.groupby(list(dict.fromkeys(keys)), observed=True)[others].nunique()
        return [key for key in others if counts[key].max() == 1]

    def summarised_keys(self, placed: Sequence[str]) -> list[str]:
        """Return the keys that vary within a point or a cell, or raise InputError.

        Those are the keys of `over`, and any that always vary together with them.
        """
        over = self.spec.over or []
        shown = [*placed, *self.following(placed, (x for x in self.varying if x not in over))]
        hidden = [key for key in self.varying if key not in (*shown, *over)]
        with_over = self.following([*placed, *over], hidden) if over else []
        self.refuse_to_average([key for key in hidden if key not in with_over])
        return [key for key in (*over, *with_over) if key in self.varying and key not in shown]

    def refuse_to_average(self, keys: Sequence[str]) -> None:
        """Raise InputError if there are any such keys, which vary and have no place."""
        if keys:
            verb, pronoun = ("varies", "it") if len(keys) == 1 else ("vary", "each")
            example = f"{keys[0]}: {value_text(self.values_of(keys[0])[0])}"
            raise InputError(
                f"{_listed(keys)} {verb}, and nothing is averaged unless `over` names it. Give "
                f"{pronoun} a place, or choose one value, as in where: {{{example}}}."
            )

    def summarised(self, over: Collection[str]) -> pd.DataFrame:
        """Return a row for each combination of the other keys, with the mean and the range."""
        keys = [key for key in self.summary.keys if key not in over]
        columns = {
            "value": ("value", "mean"),
            LOWEST: ("value", "min"),
            HIGHEST: ("value", "max"),
            COUNT: ("value", "count"),
            "failures": ("failures", "sum"),
            "replications": ("replications", "sum"),
        }
        return self.rows.groupby(keys, observed=True).agg(**columns).reset_index()

    @cached_property
    def most_unbounded(self) -> dict[str, float]:
        """Return each method's largest share of unbounded intervals, if a width is shown."""
        shows_a_width = any(each.kind == "width" for each in self.shown.values())
        if not (shows_a_width and UNBOUNDED in self.summary.values_of(MEASURE)):
            return {}
        here = {key: self.values_of(key) for key in self.summary.keys if key != MEASURE}
        rows = _within(self.summary.rows_of(UNBOUNDED), here)
        largest = rows[rows["value"] > 0].groupby(METHOD, observed=True)["value"].max()
        return {self.names.method(str(method)): share for method, share in largest.items()}


def select(summary: Summary, spec: ViewSpec) -> Selection:
    """Return the rows that a specification asks for, or raise InputError with what to change."""
    _check_keys(summary, spec)
    where = _wanted_values(summary, spec)
    parts = [_within(summary.rows_of(name), where) for name in spec.measure_names]
    if not any(map(len, parts)) and _within(summary.rows, where).empty:
        raise NothingToShowError("No configuration matches `where` for those methods. Widen it.")
    targets = _choose_targets(parts, summary, spec, where)
    measures = list(dict.fromkeys(x for part in parts for x in part[MEASURE].cat.categories))
    parts = [part.assign(measure=part[MEASURE].cat.set_categories(measures)) for part in parts]
    rows = pd.concat(parts, ignore_index=True).drop_duplicates() if parts[1:] else parts[0]
    rows = _within(rows, {TARGET: targets})
    order = {**where, TARGET: targets}
    keys = {key: _with_used_values(rows[key], order.get(key)) for key in summary.keys}
    rows = rows.assign(**keys).reset_index(drop=True)
    names = Names(spec.labels, summary.terms, summary.catalogue, summary.baseline)
    selection = Selection(summary, spec, rows, names, where)
    _check_rows(selection)
    return selection


def _check_keys(summary: Summary, spec: ViewSpec) -> None:
    if not spec.measure_names:
        raise InputError("Name at least one of the `measures`.")
    placed = [*spec.placed_keys, *as_list(spec.over)]
    for name in (*placed, *spec.where):
        if name not in summary.keys:
            raise InputError(
                f"The summary has no key {name}. Its keys are {_listed(summary.keys)}."
            )
    if len(set(placed)) < len(placed):
        raise InputError(f"{', '.join(placed)} names a key twice. Give each one place.")
    if MEASURE in (*as_list(spec.over), *spec.where):
        raise InputError("`over` and `where` cannot name measure. List the measures to show.")


def _wanted_values(summary: Summary, spec: ViewSpec) -> dict[str, list[Any]]:
    """Return the values to show of each key that is narrowed, in the order that was asked for."""
    where = {key: _matching(summary, key, wanted) for key, wanted in spec.where.items()}
    for key, names in ((METHOD, spec.methods), (TARGET, spec.target)):
        if names and key in where:
            raise InputError(f"The {key}s are chosen both in `where` and beside it. Keep one.")
        if names:
            where[key] = _matching(summary, key, names)
    return where


def _matching(summary: Summary, key: str, wanted: list[Any]) -> list[Any]:
    values = summary.values_of(key)
    is_a_name = key in (METHOD, TARGET)
    texts = [str(x) if is_a_name else comparable(own_value(x)) for x in wanted]
    by_text: dict[str, list[Any]] = {}
    for value in values:
        by_text.setdefault(comparable(value), []).append(value)
    if " ".join(texts) in by_text and not all(text in by_text for text in texts):  # one vector
        return by_text[" ".join(texts)]
    found = []
    for text in texts:
        elements = [x for x in values if key == TARGET and x.startswith(f"{text}.")]
        if is_a_name and not (text in by_text or elements):
            raise InputError(f"The summary has no {key} {text}. It has {_listed(values)}.")
        if not (text in by_text or elements):
            raise InputError(f"where: {key} is never {text}. It is {_listed(values)}.")
        found += by_text.get(text, elements)
    return list(dict.fromkeys(found))


def _within(rows: pd.DataFrame, where: Mapping[str, list[Any]]) -> pd.DataFrame:
    is_chosen = np.ones(len(rows), dtype=bool)
    for key, values in where.items():
        column: Any = rows[key].array
        is_chosen &= column.categories.isin(values)[column.codes]
    return rows if is_chosen.all() else rows[is_chosen]


def _with_used_values(key: pd.Series, order: list[Any] | None) -> pd.Categorical:
    column: Any = key.array
    used = column.categories[np.unique(column.codes)]
    return column.set_categories(pd.Index([x for x in order or used if x in used], dtype=object))


def _choose_targets(
    parts: list[pd.DataFrame], summary: Summary, spec: ViewSpec, where: Mapping[str, list[Any]]
) -> list[str]:
    """Return the targets to show. `parts` has the rows of each measure."""
    having = [set(part[TARGET].unique()) for part in parts]
    can_be_several = TARGET in (*spec.placed_keys, *as_list(spec.over)) or TARGET in where
    is_enough = any if can_be_several and len(where.get(TARGET, "many")) > 1 else all
    candidates = where.get(TARGET) or summary.values_of(TARGET)
    targets = [name for name in candidates if is_enough(name in each for each in having)]
    measures = " and ".join(spec.measure_names)
    if not (targets and all(having)):
        which = f"The target {_listed(candidates)} has no" if TARGET in where else "No target has"
        raise NothingToShowError(f"{which} {measures} there.{_advice_on_parts(summary, spec)}")
    if len(targets) > 1 and not can_be_several:
        raise InputError(
            f"Name the `target`: one of {_listed(targets)}. To show them all, give the key target "
            "a place, or name it in `over`."
        )
    return targets


def _advice_on_parts(summary: Summary, spec: ViewSpec) -> str:
    if any(summary.catalogue.look_up(name).part for name in spec.measure_names):
        return (
            " The type I error and the power need a truth and a null value, which `targets` gives."
        )
    return ""


def _check_rows(selection: Selection) -> None:
    methods, names = selection.values_of(METHOD), selection.names
    if selection.rows.duplicated([*selection.varying, MEASURE]).any():
        raise InputError(
            "The summary has several rows for one configuration. Add a column that tells them "
            "apart."
        )
    lacking = [method for method in selection.where.get(METHOD, ()) if method not in methods]
    if lacking:
        raise InputError(
            f"{_listed(lacking)} has no {' or '.join(selection.spec.measure_names)} for "
            f"{_listed(selection.values_of(TARGET))} there. Take it out of `methods`."
        )
    for key in (METHOD, TARGET, MEASURE):
        by_label: dict[str, str] = {}
        for name in selection.values_of(key):
            label = names.value_of(key, name)
            if by_label.setdefault(label, name) != name:
                raise InputError(
                    f"{by_label[label]} and {name} are both labelled {label!r}. Give each its own "
                    "label."
                )


def _listed(values: Sequence[Any]) -> str:
    more = ", …" if len(values) > _MOST_VALUES_LISTED else ""
    return ", ".join(map(value_text, values[:_MOST_VALUES_LISTED])) + more
