"""The sentences under a figure or a table, without which a reader could mistake its numbers."""

import math
from collections.abc import Mapping, Sequence

from ..methods.catalogue import CAMPAIGNS_ESTIMATORS, GIVEN
from ..results.shown import POWER, TYPE_I_ERROR
from ..results.summary import NULL_VALUE, USED
from ..simulation.design import value_text
from ..study.settings.columns import METHOD, TARGET
from ..study.settings.keys import Settings
from ..study.settings.scoring import LEAVE_OUT, LISTWISE
from ..text import counted
from .selection import COUNT, Selection

ERRORS_IN_COMMON = (
    "All configurations share their random numbers, so neighbouring values err together."
)
_MOST_VALUES_NAMED = 6


def describe_estimator(name: str, settings: Settings) -> str:
    """Return a study estimator in words, or "" if the study has only its generator's own data."""
    if settings.study_estimators == (GIVEN,):
        return ""
    return settings.labels.get(name, CAMPAIGNS_ESTIMATORS[name])


def describe_replications(selection: Selection) -> str:
    """Return a text such as "1,000 replications"."""
    counts = selection.rows["replications"]
    return f"{_span(counts.min(), counts.max())} replications"


def describe_over(selection: Selection, keys: Sequence[str]) -> str:
    """Return a text such as "12 values (tau = 0, 0.1; 6 targets)"."""
    counts, parts = selection.summarised(keys)[COUNT], []
    for key in keys:
        values = selection.values_of(key)
        if key in (TARGET, METHOD):
            parts.append(counted(len(values), key) + " in all" * bool(counts.nunique() > 1))
        elif len(values) > _MOST_VALUES_NAMED:
            parts.append(f"{len(values):,} values of {selection.names.symbol(key)}")
        else:
            parts.append(selection.names.phrase(key, *values))
    combinations = math.prod(len(selection.values_of(key)) for key in keys)
    some = "some combinations of " if keys[1:] and counts.min() < combinations else ""
    return f"{_span(counts.min(), counts.max())} values ({some}{'; '.join(parts)})"


def _span(fewest: float, most: float) -> str:
    return f"{fewest:,.0f}" if fewest == most else f"{fewest:,.0f} to {most:,.0f}"


def power_note(selection: Selection) -> str:
    """Return a sentence that says what is called power, or "" if nothing is."""
    parts = {each.part for each in selection.shown.values()}
    if POWER not in parts:
        return ""
    targets, null_values = selection.values_of(TARGET), selection.rows[NULL_VALUE].dropna().unique()
    target = "the truth" if targets[1:] else selection.names.symbol(targets[0])
    null_value = "the null value" if len(null_values) > 1 else value_text(float(null_values[0]))
    power = selection.names.labels.get(POWER, "Power")
    note = f"{power} is the rejection rate where {target} is not {null_value}."
    error = selection.names.labels.get(TYPE_I_ERROR, "Type I error")
    return f"{note} {error} is that rate elsewhere." if TYPE_I_ERROR in parts else note


def failures_note(selection: Selection) -> str:
    """Return how often each method failed and how that was treated, or "" if none did."""
    rows, names = selection.rows, selection.names
    shares = (rows["failures"] / rows["replications"]).groupby(rows[METHOD], observed=True).max()
    treatments = {method: selection.summary.on_failure[method] for method in shares.index}
    by_label = {names.method(str(method)): share for method, share in shares.items()}
    how_often = f"Failed replicates in a configuration: {_list_shares(by_label)}."
    if LISTWISE in treatments.values() and rows[USED].notna().any():
        used = _span(rows[USED].min(), rows[USED].max())
        note = (
            f"All methods are judged on the {used} replicates that all of them fitted (listwise)."
        )
        return f"{note} {how_often}" if shares.any() else note
    stand_ins = [
        f"Where {names.method(method)} failed, "
        f"{' or else '.join(map(names.method, text.removeprefix('use ').split(' or else ')))} "
        "stands in for it."
        for method, text in treatments.items()
        if text not in (LEAVE_OUT, LISTWISE) and shares[method]
    ]
    if stand_ins:
        others = "Any other failure is left out for that method alone."
        return " ".join([*stand_ins, others, how_often])
    if not shares.any():
        return ""
    return f"{how_often} They are left out for that method alone."


def unbounded_note(selection: Selection) -> str:
    """Say how often each method's interval had no width. Return "" if all had one."""
    shares = _list_shares(selection.most_unbounded)
    return f"Unbounded intervals, which the width leaves out: {shares}." if shares else ""


def _list_shares(shares: Mapping[str, float]) -> str:
    """Return the methods that have a share above 0, the worst first."""
    methods_by_share: dict[str, list[str]] = {}
    for method in sorted(filter(shares.__getitem__, shares), key=lambda method: -shares[method]):
        methods_by_share.setdefault(_format_share(shares[method]), []).append(method)
    return "; ".join(f"{', '.join(x)} up to {share}" for share, x in methods_by_share.items())


def _format_share(share: float) -> str:
    """Return a percentage that is never rounded to 0% or 100%."""
    if share < 0.995:
        return f"{100 * share:.2g}%"
    return "100%" if share == 1 else "over 99%"
