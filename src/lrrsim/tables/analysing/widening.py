"""The recommended interval is widened where the method's own is known to fall short.

Elsewhere it stays the one that metafor gives. These functions take a batch of tables, so that
`calibrate` simulates the very rule that `analyze` applies. The formulas are in
docs/paper/methods.md.
"""

from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms, Floats, Integers
from ...methods.fitting import Fits, Lrr, LrrInterval
from ...methods.multilevel import MultilevelFits
from ...methods.quantiles import student
from ..parsing.cells import Mask
from .repeats import TOLERABLE_EXTRA_VARIANCE

_SECOND_TERM = 1.4  # times c², this is the bias that config/dependent_rows.yaml shows
_LARGEST_C = 0.9999  # the bias has no limit as c nears 1, which rounding must not decide
_ROUNDING = 0.01  # of a c near 1
_TINY_ARM = 3
_TOLERABLE_BIAS = 0.4  # in standard errors; with this much, a 95% interval covers 93%
_NEGLIGIBLE_BIAS = 0.005
_BEYOND_CHANCE = 1.3  # in the bias's own standard errors, so that a few odd rows do not count
# With this many degrees of freedom, luck halves the robust error in under 1% of tables.
_DF_BEYOND_LUCK = 10


class Bounds(NamedTuple):
    """The recommended interval of each table in a batch, with what it was widened for."""

    lower: Floats
    upper: Floats
    bias: Floats  # the estimate's, or 0 where the interval does not allow for one
    for_luck: Mask  # the studies agree so well that the model's interval was taken
    for_controls: Mask  # the error of a shared control was added


class SharedControls(NamedTuple):
    """The controls that the rows of one study share, with an entry for each row."""

    first_row: Integers  # that has the same control
    is_flipped: Mask  # then the control is arm 1


def multilevel_bounds(arms: Arms, v: Floats, fits: MultilevelFits, level: float) -> Bounds:
    """Return the recommended interval, given the variances and fits of `typical_cv`."""
    model = fits.by_model
    intervals = fits.intervals(level)
    for_luck = agree_too_well(fits) & (model.robust_df < _DF_BEYOND_LUCK)
    lower, upper = intervals["MLMA_CR2"]
    model_lower, model_upper = intervals["MLMA"]
    for_luck &= model_upper > upper
    lower, upper = np.where(for_luck, (model_lower, model_upper), (lower, upper))

    shares = model_shares(v, arms.study[0], fits)
    se = np.where(for_luck, model.model_se, model.robust_se)
    bias = _bias_that_matters(arms, shares, arms.study[0], se)
    return _allowing_for(bias, lower, upper, for_luck, np.zeros_like(for_luck))


def independent_bounds(
    arms: Arms, v: Floats, fits: Fits, level: float, shared: SharedControls | None
) -> Bounds:
    """Return the recommended interval, given the variances and the fits of the paper's methods."""
    lrr, margin = Lrr(*fits.lrr).SSW, LrrInterval(*fits.lrr_half_width).SSW_MP
    sizes = np.where(np.isnan(v), 0, arms.effective_sizes)
    with np.errstate(invalid="ignore"):
        shares = sizes / sizes.sum(axis=1, keepdims=True)
    se = margin / student(level, np.count_nonzero(sizes, axis=1) - 1.0)
    for_controls = np.full(len(lrr), False)
    if shared:
        covariance, df = _covariance_from_controls(arms, shares, shared)
        for_controls = covariance > TOLERABLE_EXTRA_VARIANCE * se**2
        extra_se = np.sqrt(np.where(for_controls, covariance, 0))
        margin = np.hypot(margin, student(level, np.array([df])) * extra_se)
        se = np.hypot(se, extra_se)
    bias = _bias_that_matters(arms, shares, np.arange(v.shape[1]), se)
    for_luck = np.zeros_like(for_controls)
    return _allowing_for(bias, lrr - margin, lrr + margin, for_luck, for_controls)


def agree_too_well(fits: MultilevelFits) -> Mask:
    """Return where the robust standard error is under half of the model's."""
    return 2 * fits.by_model.robust_se < fits.by_model.model_se


def model_shares(v: Floats, study: Integers, fits: MultilevelFits) -> Floats:
    """Return each row's share of the three-level model's weight, which is 0 if it is left out."""
    weights = np.nan_to_num(1 / (v + fits.within[:, None]))
    weights /= 1 + fits.between[:, None] * _sum_by(study, weights)[:, study]
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=1, keepdims=True)


def _allowing_for(
    bias: Floats, lower: Floats, upper: Floats, for_luck: Mask, for_controls: Mask
) -> Bounds:
    """Widen the interval to include itself less the bias.

    The size of the bias depends on the shape of the data, so a mere shift could overshoot.
    """
    return Bounds(
        lower - np.maximum(bias, 0), upper - np.minimum(bias, 0), bias, for_luck, for_controls
    )


def _bias_that_matters(arms: Arms, shares: Floats, study: Integers, se: Floats) -> Floats:
    """Return the bias that remains after the correction, or 0 where it is small or uncertain."""
    c1, c2 = _squared_relative_errors(arms)
    is_included = _suits_positive_data(c1, arms.n1i) & _suits_positive_data(c2, arms.n2i)
    by_row = np.where(is_included, _shortfall(c2) - _shortfall(c1), 0)
    weights = np.where(is_included, shares, 0)
    with np.errstate(invalid="ignore"):
        weights /= weights.sum(axis=1, keepdims=True)
    bias = (weights * by_row).sum(axis=1)
    own_se = np.linalg.norm(_sum_by(study, weights * (by_row - bias[:, None])), axis=1)
    least = np.maximum(np.maximum(_TOLERABLE_BIAS * se, _BEYOND_CHANCE * own_se), _NEGLIGIBLE_BIAS)
    return np.where(np.abs(bias) > least, bias, 0)


def _suits_positive_data(c: Floats, sizes: Floats) -> Mask:
    """Return which arms may be of positive observations, for which alone the bias is known.

    A c above 1 needs negative observations. A c of 1 needs all but one to be zero, which in any
    but a tiny arm is a sign of counts.
    """
    return c <= np.where(sizes <= _TINY_ARM, 1 + _ROUNDING, 1 - _ROUNDING)


def _shortfall(c: Floats) -> Floats:
    """Return how far an arm's corrected log mean falls short, where its data are skewed.

    The correction is c/2. With two observations, the log of their mean exceeds the mean of their
    logs by -log(1 - c)/2. The later terms of that series matter where observations come near zero.
    """
    c = np.minimum(c, _LARGEST_C)
    return _SECOND_TERM * c**2 - (np.log1p(-c) + c + c**2 / 2) / 2


def _squared_relative_errors(arms: Arms) -> tuple[Floats, Floats]:
    """Return c = sd² / (n m²) for the treatment and for the control."""
    with np.errstate(over="ignore", invalid="ignore"):
        return (arms.sd1i / arms.m1i) ** 2 / arms.n1i, (arms.sd2i / arms.m2i) ** 2 / arms.n2i


def _covariance_from_controls(
    arms: Arms, shares: Floats, shared: SharedControls
) -> tuple[Floats, float]:
    """Return what shared controls add to the variance of the estimate, and their SDs' df."""
    c1, c2 = _squared_relative_errors(arms.with_capped_cvs())
    errors = np.nan_to_num(shares * np.where(shared.is_flipped, np.sqrt(c1), -np.sqrt(c2)))
    covariance = (_sum_by(shared.first_row, errors) ** 2).sum(axis=1) - (errors**2).sum(axis=1)
    sizes = np.where(shared.is_flipped, arms.n1i[0], arms.n2i[0])
    is_shared = np.bincount(shared.first_row, minlength=len(sizes)) > 1
    return covariance, float(np.sum(sizes[is_shared] - 1))


def _sum_by(groups: Integers, values: Floats) -> Floats:
    """Return each table's sum of `values` for each group, which are numbered from 0."""
    count = int(groups.max()) + 1
    cells = groups + count * np.arange(len(values))[:, None]
    return np.asarray(np.bincount(cells.ravel(), values.ravel()), float).reshape(-1, count)
