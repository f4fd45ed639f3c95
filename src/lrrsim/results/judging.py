"""The fits of one configuration, with the truths and the treatment of failures that are wanted.

Both are choices of the settings that are made afterwards, so neither repeats a fit.
"""

import numpy as np

from ..simulation import Label
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates, Fits
from ..study.campaign import Campaign
from ..study.settings.scoring import LEAVE_OUT, LISTWISE, stand_ins_for

FitsByMethod = dict[tuple[str, str], Fits]  # by target and method


def true_values(campaign: Campaign, configuration: AnyConfiguration) -> dict[str, float]:
    """Return each truth that follows from a configuration's values."""
    values = configuration.values
    found = {target: truth.at(values) for target, truth in campaign.truths.items()}
    return values | {target: value for target, value in found.items() if value is not None}


def with_truths_of_elements(estimates: Estimates, campaign: Campaign) -> Estimates:
    """Return the estimates with a row of truths for each element that takes one by position."""
    rows = dict(zip(*estimates, strict=True))
    for target, truth in campaign.truths.items():
        stored = [rows[x] for name in truth.stored_as if (x := Label(name, "", "truth")) in rows]
        if stored and not truth.is_known_to_jobs:
            rows[Label(target, "", "truth")] = np.fmax.reduce(stored)  # the others are NaN
    return Estimates.from_rows(rows) if len(rows) > len(estimates.labels) else estimates


def with_null_value(fits: Fits, null_value: float | None) -> Fits:
    """Return the fits with a row `null_value`, unless that is 0 or unknown."""
    return fits | {"null_value": np.full(_length(fits), null_value)} if null_value else fits


def has_failed(fits: Fits) -> np.ndarray:
    """Return, for each replicate, whether a method lacks any of its numbers for one target."""
    rows = [row for quantity, row in fits.items() if quantity != "truth"]
    return np.any(np.isnan(rows), axis=0)


def treat_failures(by_method: FitsByMethod, on_failure: str | dict[str, str]) -> FitsByMethod:
    """Return the fits on which the methods are to be judged."""
    if on_failure == LEAVE_OUT:
        return by_method
    if isinstance(on_failure, dict):
        return {key: _with_stand_ins(*key, by_method, on_failure) for key in by_method}
    assert on_failure == LISTWISE
    longest = max(_length(fits) for fits in by_method.values())
    is_dropped: dict[str, np.ndarray] = {}
    for (target, _), fits in by_method.items():
        # Nor has a method fitted the replicates beyond its own `replications`.
        lacks = np.pad(has_failed(fits), (0, longest - _length(fits)), constant_values=True)
        is_dropped[target] = lacks | is_dropped.get(target, False)
    return {
        (target, method): _replaced(fits, is_dropped[target][: _length(fits)], {})
        for (target, method), fits in by_method.items()
    }


def own_fits(by_method: FitsByMethod, on_failure: str | dict[str, str]) -> FitsByMethod:
    """Return what counts as each method's own: nothing of a fit for which another stands in."""
    replaced = on_failure if isinstance(on_failure, dict) else {}
    return {
        (target, method): _replaced(fits, has_failed(fits), {})
        if any((target, other) in by_method for other in stand_ins_for(method, replaced))
        else fits
        for (target, method), fits in by_method.items()
    }


def _with_stand_ins(
    target: str, method: str, by_method: FitsByMethod, stand_ins: dict[str, str]
) -> Fits:
    fits = by_method[target, method]
    for other in stand_ins_for(method, stand_ins):
        theirs = by_method.get((target, other))
        if theirs:
            count = _length(fits)
            theirs = {"estimate": theirs["centre"]} | theirs if "centre" in theirs else theirs
            theirs = {name: resized(row, count) for name, row in theirs.items()}
            fits = _replaced(fits, has_failed(fits), theirs)
    return fits


def _replaced(fits: Fits, where: np.ndarray, others: Fits) -> Fits:
    """Return the fits with some replicates taken from the others, or else without any number."""
    return {
        quantity: np.where(where, others.get(quantity, np.nan), row)
        for quantity, row in fits.items()
    } | ({"truth": _known_of_either(fits["truth"], others.get("truth"))} if "truth" in fits else {})


def _known_of_either(ours: np.ndarray, theirs: np.ndarray | None) -> np.ndarray:
    return ours if theirs is None else np.where(np.isnan(ours), theirs, ours)


def resized(row: np.ndarray, count: int) -> np.ndarray:
    """Return a row for so many replicates, with NaN for those that it lacks."""
    return np.pad(row[:count], (0, max(0, count - len(row))), constant_values=np.nan)


def _length(fits: Fits) -> int:
    return len(next(iter(fits.values())))
