"""These functions pick the rows of a summary that a figure or a table shows. None is averaged."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..campaign.contents import is_the_null
from ..campaign.settings.values import as_list, own_value
from ..errors import InputError
from ..simulation.design import is_among, value_text
from ..simulation.measures import FAILURES, MEASURES, UNBOUNDED
from .names import Names
from .summaries import (
    NO_KEYS,
    NULL_IS_TRUE,
    Summary,
    as_table,
    baseline_of,
    comparable,
    is_in_own_terms,
    key_columns,
    methods_in_order,
)
from .topics import DIFFERENCE_SUFFIX, POWER, REJECTION, TYPE_I_ERROR

METHOD = "method"


class NothingToShowError(InputError):
    """The summary has no row for what was asked."""


@dataclass(frozen=True)
class Selection:
    """A selection has one row for each measure, method and combination of the placed keys."""

    rows: pd.DataFrame  # its keys are plain values, and `shown_as` tells power from type I error
    target: str
    methods: list[str]  # those that have rows, in order
    all_methods: list[str]  # of the whole summary, which decide the colours
    orders: dict[str, list[Any]]  # the values of each key in the selection
    fixed: dict[str, Any]  # the keys that vary in the summary, but not here
    unplaced: list[str]  # the other keys that vary here
    names: Names
    knows_the_level: bool  # the summary's columns do not say what it was
    has_common_draws: bool
    null_value: float | None
    most_unbounded: dict[str, float]  # each method's largest share, if a width is shown

    @property
    def most_failures(self) -> dict[str, float]:
        """Return each method's largest share of failed replicates, by the name that readers see."""
        shares = (self.rows["failures"] / self.rows["replications"]).groupby(self.rows["method"])
        largest = shares.max()
        return {self.names.method(method): largest[method] for method in self.methods}

    def with_followers(self, keys: Sequence[str], but_for: Collection[str] = ()) -> list[str]:
        """Return those keys, and then the unplaced ones that always vary together with them.

        Whatever names the first must name these too, or a reader would blame the wrong one.
        """
        others = [key for key in self.unplaced if key not in (*keys, *but_for)]
        if not (keys and others):
            return list(keys)
        counts = self.rows.groupby(list(keys), observed=True)[others].nunique()
        return [*keys, *(key for key in others if counts[key].max() == 1)]

    def define_the_power(self) -> str:
        """Return a sentence that says what is called power, or "" if nothing is."""
        if POWER not in set(self.rows["shown_as"]):
            return ""
        power, target = self.names.measure(POWER), self.names.symbol(self.target)
        return f"{power} is the rejection rate where {target} is not {value_text(self.null_value)}."

    def describe_replications(self) -> str:
        """Return a text such as "1,000 replications"."""
        fewest, most = self.rows["replications"].min(), self.rows["replications"].max()
        return (
            f"{fewest:,} replications" if fewest == most else f"{fewest:,} to {most:,} replications"
        )


def select_for_a_plot(
    summary: Summary,
    *,
    measure: str = "coverage",
    x: str | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    **choices: Any,
) -> Selection:
    """Return the rows that `plot` would draw with those arguments, or raise InputError."""
    placed = [*as_list(x), *as_list(rows), *as_list(columns)]
    choices = dict.fromkeys(["target", "where", "methods", "labels"]) | choices
    return _select(
        summary, measures=[measure], placed=placed, has_a_free_place=x is None, **choices
    )


def select_for_a_table(
    summary: Summary,
    *,
    measures: str | Sequence[str] = ("bias", "coverage"),
    rows: str | Sequence[str] | None = None,
    **choices: Any,
) -> Selection:
    """Return the rows that `tabulate` would show with those arguments, or raise InputError."""
    if not as_list(measures):
        raise InputError("Name at least one of the `measures`.")
    choices = dict.fromkeys(["target", "where", "methods", "labels"]) | choices
    placed = None if rows is None else [key for key in as_list(rows) if key != METHOD]
    return _select(
        summary, measures=list(dict.fromkeys(as_list(measures))), placed=placed, **choices
    )


def _select(
    summary: Summary,
    *,
    measures: Sequence[str],
    target: str | None,
    placed: Sequence[str] | None,
    where: Mapping[str, Any] | None,
    methods: str | Sequence[str] | None,
    labels: Mapping[Any, str] | None,
    level: float | None = None,
    has_a_free_place: bool = False,
) -> Selection:
    """Return the rows asked for, or raise InputError with what to change.

    Each key that varies must be among the `placed`, or follow from them. With `has_a_free_place`,
    one more may vary, which then comes first among the selection's `unplaced`. If `placed` is
    None, any may vary.
    """
    table = as_table(summary)
    keys = key_columns(table)
    where = dict(where or {})
    are_all_placed, placed = placed is None, placed or []
    _check_keys([*placed, *where], list(keys))
    if len(set(placed)) < len(placed):
        raise InputError(f"{', '.join(placed)} names a key twice. Give each one place.")

    worth_naming = [name for name in keys if name in where or len(keys[name].categories) > 1]
    for name, wanted in where.items():
        keys[name] = _within(keys[name], name, wanted)
    all_methods = methods_in_order(table, keys)
    chosen_methods = _check_methods(methods, all_methods)
    rows = _matching_rows(table, keys, where, chosen_methods)
    unbounded = rows[rows["measure"] == UNBOUNDED]
    rows, target = _rows_of_measures(rows, measures, target, table)
    null_value = table.attrs.get("null_values", {}).get(target)
    by_replicate = table.attrs.get("truths_by_replicate", [])
    rows["shown_as"] = _shown_as(rows, target, null_value, by_replicate)
    shows_a_width = any(each.removesuffix(DIFFERENCE_SUFFIX) == "width" for each in measures)
    unbounded = unbounded[
        (unbounded["target"] == target) & (unbounded["value"] > 0) & shows_a_width
    ]
    largest = unbounded.groupby("method")["value"].max()
    names = _names_for(table, labels, level)

    orders = {name: list(rows[name].cat.remove_unused_categories().cat.categories) for name in keys}
    unplaced = [name for name in keys if len(orders[name]) > 1 and name not in placed]
    if not are_all_placed:
        unplaced = _check_that_nothing_is_averaged(rows, list(placed), unplaced, has_a_free_place)
    if rows.duplicated([*keys, "measure", "method"]).any():
        raise InputError(
            "The summary has several rows for one configuration. Add a column that tells them "
            "apart."
        )
    fixed = {name: orders[name][0] for name in worth_naming if len(orders[name]) == 1}
    present = set(rows["method"])
    lacking = [method for method in chosen_methods if method not in present]
    if lacking and as_list(methods):
        raise InputError(
            f"{_listed(lacking)} has no {' or '.join(measures)} for {target} there. Take it out "
            "of `methods`."
        )
    selection = Selection(
        rows=rows,
        target=target,
        methods=[method for method in chosen_methods if method in present],
        all_methods=all_methods,
        orders=orders,
        fixed={name: value for name, value in fixed.items() if name not in placed},
        unplaced=unplaced,
        names=names,
        knows_the_level=level is not None or "level" in table.attrs,
        has_common_draws=table.attrs.get("common_draws", False),
        null_value=null_value,
        most_unbounded={names.method(str(method)): share for method, share in largest.items()},
    )
    _check_labels(selection)
    return selection


def _matching_rows(
    table: pd.DataFrame,
    keys: Mapping[str, pd.Categorical],
    narrowed: Iterable[str],
    methods: list[str],
) -> pd.DataFrame:
    """Return those methods' rows that still have a value for each of the `narrowed` keys."""
    is_chosen = table["method"].astype(str).isin(methods).to_numpy()
    for name in narrowed:
        is_chosen = is_chosen & keys[name].notna()
    if not is_chosen.any():
        raise NothingToShowError("No configuration matches `where` for those methods. Widen it.")
    numbers = table.drop(columns=[name for name in table if name not in NO_KEYS])
    rows = numbers.assign(**keys).loc[is_chosen]
    return rows.astype({"method": str, "target": str, "measure": str})


def _names_for(table: pd.DataFrame, labels: Mapping[Any, str] | None, level: float | None) -> Names:
    return Names(
        {value_text(name): str(text) for name, text in (labels or {}).items()},
        in_own_terms=is_in_own_terms(table),
        level=level or table.attrs.get("level", 0.95),
        baseline=baseline_of(table),
    )


def _check_labels(selection: Selection) -> None:
    """Raise InputError if two methods would be shown under one name."""
    methods_by_label: dict[str, str] = {}
    for method in selection.methods:
        label = selection.names.method(method)
        if methods_by_label.setdefault(label, method) != method:
            raise InputError(
                f"{methods_by_label[label]} and {method} are both labelled {label!r}. Give each "
                "its own label."
            )


def _check_keys(named: Iterable[str], keys: list[str]) -> None:
    for name in named:
        if name not in keys:
            advice = {"method": "Use `methods`.", "target": "Use `target`."}.get(name)
            raise InputError(
                f"The summary has no key {name}. {advice or f'Its keys are {_listed(keys)}.'}"
            )


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(value_text, values))


def _within(key: pd.Categorical, name: str, wanted: Any) -> pd.Categorical:
    """Return a key with only the wanted values, in the order in which they were asked for."""
    choices = [comparable(own_value(each)) for each in as_list(wanted)]
    kept = [value for value in key.categories if is_among(value, choices)]
    texts = [value_text(each) for each in choices]
    is_one_vector = value_text(choices) in map(value_text, kept)
    unknown = [text for text in texts if text not in map(value_text, kept)]
    if not kept or (unknown and not is_one_vector):
        raise InputError(
            f"where: {name} is never {' or '.join(unknown)}. It is {_listed(key.categories)}."
        )
    if not is_one_vector:
        kept.sort(key=lambda value: texts.index(value_text(value)))
    return key.set_categories(pd.Index(kept, dtype=object))


def _check_methods(methods: str | Sequence[str] | None, all_methods: list[str]) -> list[str]:
    chosen = list(dict.fromkeys(map(str, as_list(methods)))) or all_methods
    for method in chosen:
        if method not in all_methods:
            raise InputError(f"The summary has no method {method}. It has {_listed(all_methods)}.")
    return chosen


def _rows_of_measures(
    rows: pd.DataFrame, measures: Sequence[str], target: str | None, table: pd.DataFrame
) -> tuple[pd.DataFrame, str]:
    """Return the rows of those measures for one target, and that target."""
    parts = {measure: _rows_of(measure, rows, table) for measure in measures}
    targets = [
        name
        for name in rows["target"].unique()
        if all((part["target"] == name).any() for part in parts.values())
    ]
    if not targets:
        raise NothingToShowError(f"No target has {' and '.join(measures)} there.")
    if target is None and len(targets) > 1:
        raise InputError(f"Name the `target`: one of {_listed(targets)}.")
    if target is not None and target not in targets:
        raise NothingToShowError(
            f"The target {target} has no {' and '.join(measures)} there. Choose among "
            f"{_listed(targets)}."
        )
    target = target or targets[0]
    chosen = pd.concat(parts.values(), ignore_index=True)
    return chosen[chosen["target"] == target].copy(), target


def _rows_of(measure: str, rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Return one measure's rows. Failures and differences are made from other columns."""
    if measure == FAILURES:
        identity = [name for name in rows if name not in NO_KEYS] + ["target", "method"]
        worst = rows.sort_values("failures", kind="stable").drop_duplicates(identity, keep="last")
        share = worst["failures"] / worst["replications"]
        mcse = np.sqrt(share * (1 - share) / worst["replications"])
        return worst.assign(measure=FAILURES, value=share, mcse=mcse, failures=0)
    stored = measure.removesuffix(DIFFERENCE_SUFFIX)
    known = list(map(str, table["measure"].unique()))
    if stored not in known:
        raise InputError(
            f"The summary has no measure {stored}. It has {_listed(known)}; the setting `measures` "
            "adds others."
        )
    chosen = rows[rows["measure"] == stored]
    if stored == measure:
        return chosen
    if "difference" not in rows:
        raise InputError(f"{measure} needs the setting `baseline`.")
    if not (stored in MEASURES and MEASURES[stored].has_differences):
        raise InputError(
            f"{stored} has no difference from the baseline, since it is no mean of a score for "
            "each replicate. Choose one that is, such as bias, mse or coverage."
        )
    return chosen.assign(
        measure=measure, value=chosen["difference"], mcse=chosen["difference_mcse"]
    )


def _shown_as(
    rows: pd.DataFrame, target: str, null_value: float | None, truths_by_replicate: list[str]
) -> list[str]:
    """Return each row's measure, with the type I error or the power for `rejection` if known."""
    if NULL_IS_TRUE in rows:
        is_null = rows[NULL_IS_TRUE].tolist()
    elif target in rows and target not in (*NO_KEYS, *truths_by_replicate):
        is_null = [is_the_null(truth, null_value) for truth in rows[target]]
    else:
        is_null = [None] * len(rows)
    kinds = {True: TYPE_I_ERROR, False: POWER}
    shown = []
    for measure, is_true in zip(rows["measure"], is_null, strict=True):
        is_rejection = measure.removesuffix(DIFFERENCE_SUFFIX) == REJECTION
        shown.append(
            measure.replace(REJECTION, kinds.get(is_true, REJECTION)) if is_rejection else measure
        )
    return shown


def _check_that_nothing_is_averaged(
    rows: pd.DataFrame, placed: list[str], unplaced: list[str], has_a_free_place: bool
) -> list[str]:
    """Return the unplaced keys, with any that takes the free place first, or raise InputError."""

    def varying_within(keys: list[str]) -> list[str]:
        if not keys:
            return unplaced
        counts = rows.groupby(keys, observed=True)[[x for x in unplaced if x not in keys]].nunique()
        return [str(name) for name in counts if counts[name].max() > 1]

    averaged = varying_within(placed)
    if not averaged:
        return unplaced
    if has_a_free_place:
        for name in averaged:
            if not varying_within([*placed, name]):
                return [name, *(each for each in unplaced if each != name)]
    verb, pronoun = ("varies", "it") if len(averaged) == 1 else ("vary", "each")
    example = f"{averaged[0]}: {value_text(rows[averaged[0]].iloc[0])}"
    raise InputError(
        f"{_listed(averaged)} {verb}, and nothing is averaged. Give {pronoun} a place, or choose "
        f"one value, as in where: {{{example}}}."
    )
