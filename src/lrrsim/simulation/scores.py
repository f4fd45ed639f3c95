"""A score is one replicate's part in a measure that is a mean: its error, say, or 1 if it covered.

Here scores are arrays, for paired differences and the table of estimates. sums.py adds the same
scores up without keeping them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import ESTIMATE_COLUMNS
from .estimates import Fits, Floats
from .measures import ChosenMeasure, indicator


def scores_of(fits: Fits, further: Mapping[str, ChosenMeasure] | None = None) -> dict[str, Floats]:
    """Return each replicate's score for the summed measures, and for the `further` ones."""
    scores: dict[str, Floats] = {}
    truth = fits.get("truth")
    if "estimate" in fits:
        if truth is None:
            scores["mean"] = fits["estimate"]
        else:
            error = fits["estimate"] - truth
            scores |= {"bias": error, "mse": error * error}
    if "lower" in fits:
        width = fits["upper"] - fits["lower"]
        scores["width"] = np.where(np.isinf(width), np.nan, width)
        if truth is not None:
            scores |= _coverage_scores(fits["upper"] < truth, fits["lower"] > truth, width + truth)
    if "verdict" in fits:
        scores |= _verdict_scores(fits["verdict"], fits["truth"])
    for name, chosen in (further or {}).items():
        if chosen.measure.score and chosen.measure.applies_to(fits):
            scores[name] = chosen.measure.score(fits, chosen.level)
    return scores


def _coverage_scores(is_below: Any, is_above: Any, basis: Floats) -> dict[str, Floats]:
    return {
        "coverage": indicator(~(is_below | is_above), basis),
        "miss_below": indicator(is_below, basis),
        "miss_above": indicator(is_above, basis),
    }


def _verdict_scores(verdict: Floats, truth: Floats) -> dict[str, Floats]:
    from ..methods.verdicts import ABOVE, BELOW, EMPTY  # slow to import

    # An empty interval is read as [0, 0].
    is_below = (verdict == BELOW) | ((verdict == EMPTY) & (truth > 0))
    scores = _coverage_scores(is_below, verdict == ABOVE, verdict)
    return scores | {"empty": indicator(verdict == EMPTY, verdict)}


def estimate_columns(fits: Fits) -> dict[str, Floats]:
    """Return one method's columns of the table of estimates, with NaN for what it does not give."""
    replicates = len(next(iter(fits.values())))
    missing = np.full(replicates, np.nan)
    known = {"estimate": fits.get("centre", missing)} | fits
    known["covered"] = scores_of(fits).get("coverage", missing)
    return {name: known.get(name, missing) for name in ESTIMATE_COLUMNS}
