"""Remarks on the evidence, which are printed right under a result. None of them stops a run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.arms import Floats
from ...text import counted
from ..parsing.cells import Mask
from ..reading.rows import Rows
from .pooling import PooledResult, recommend, usual_fit
from .repeats import find_repeated_rows, shares_a_control
from .widening import agree_too_well

_MIN_DF = 4  # below it, the cluster-robust interval is only rough (Tipton 2015)


class Caution(NamedTuple):
    """This is a warning about a result."""

    tag: str  # a few words that stand for the text in a table of groups
    text: str


def find_cautions(
    result: PooledResult, usable: Rows, in_scope: Mask, level: float
) -> list[Caution]:
    """Return the cautions about a result, which was fitted to some or all of `usable`.

    `in_scope` marks the rows of the table, usable or not, that the result is about.
    """
    return [
        *describe_widening(result),
        *_check_for_one_study(usable),
        *_check_degrees_of_freedom(result),
        *_check_for_a_dominant_study(result),
        *_check_for_too_much_agreement(result, level),
        *_check_for_means_near_zero(result, level),
        *_check_for_rows_lost_to_zeros(usable, in_scope),
        *_check_for_missing_sds(result, usable),
        *_check_for_repeated_rows(result.rows),
        *_check_for_shared_controls(result),
        *_check_against_the_usual_fit(result, level),
    ]


def has_mean_near_zero(rows: Rows) -> Mask:
    """Return which rows have a mean that is smaller than its standard error."""
    return _relative_errors(rows) > 1


def _relative_errors(rows: Rows) -> Floats:
    """Return the larger of each row's two ratios of standard error to mean."""
    with np.errstate(over="ignore"):
        treatment, control = rows.sds / rows.means / np.sqrt(rows.sizes)
    return np.asarray(np.fmax(treatment, control))


def _estimate_with_interval(result: PooledResult) -> str:
    lower, upper = result.interval
    return f"{result.lrr:.3g} [{lower:.3g}, {upper:.3g}]"


def describe_widening(result: PooledResult) -> Iterator[Caution]:
    """Say in one sentence why the interval is wider than the method's own, if it is."""
    widening = result.widening
    if widening is None:
        return
    reasons = []
    if widening.for_luck:
        reasons.append(
            "to the model's own interval, because these few studies agree more closely than their "
            "errors would suggest"
        )
    if widening.for_controls:
        reasons.append("to allow for the error of a control group that several rows share")
    if widening.bias:
        reasons.append(
            f"to allow for a bias of up to {widening.bias:+.2g}, which skewed data would leave "
            f"because the {'treatment' if widening.bias < 0 else 'control'} arms are small and "
            "noisier than the others"
        )
    lower, upper = widening.own_interval
    yield Caution(
        "interval widened",
        f"The interval was widened from [{lower:.3g}, {upper:.3g}] {', and '.join(reasons)}.",
    )


def _check_for_one_study(usable: Rows) -> Iterator[Caution]:
    if usable.study_count == 1:
        yield Caution(
            "one study",
            f"All rows are from one study, {usable.study_names[0]!r}, and are taken as "
            "independent. The interval speaks for that study alone.",
        )


def _check_degrees_of_freedom(result: PooledResult) -> Iterator[Caution]:
    if result.multilevel and result.df < _MIN_DF - 1e-9:
        yield Caution(
            f"under {_MIN_DF} df",
            f"The interval has under {_MIN_DF} degrees of freedom, because few studies carry "
            "the weight. Its width is only a rough guide; more studies would help, and more rows "
            "would not.",
        )


def _check_for_a_dominant_study(result: PooledResult) -> Iterator[Caution]:
    """Warn of a study with over half of the weight, and over twice an equal share."""
    shares = result.study_means.share
    if shares.max() > max(0.5, 2 / len(shares)):
        yield Caution(
            "a dominant study",
            f"One study, {result.rows.study_names[shares.argmax()]}, has {shares.max():.0%} of "
            "the weight, so the estimate is mostly its own. If true effects differ, it says less "
            "about the others.",
        )


def _check_for_too_much_agreement(result: PooledResult, level: float) -> Iterator[Caution]:
    """Mention close agreement among studies that are too many for it to be luck."""
    if result.method != "MLMA_CR2" or (result.widening and result.widening.for_luck):
        return
    assert result.multilevel is not None
    if agree_too_well(result.multilevel)[0]:
        by_the_model = _estimate_with_interval(result.with_method("MLMA", level))
        yield Caution(
            "studies agree too well",
            "The studies agree more closely than their SDs would suggest, as when arms are paired. "
            f"The interval follows their scatter; the model gives {by_the_model}.",
        )


def _check_for_means_near_zero(result: PooledResult, level: float) -> Iterator[Caution]:
    """Name the rows with a mean below its standard error, and give the result without them."""
    rows = result.rows
    is_near_zero = has_mean_near_zero(rows)
    count = int(is_near_zero.sum())
    if count == 0:
        return
    worst_first = np.argsort(-np.nan_to_num(_relative_errors(rows)), kind="stable")
    where = rows.describe(worst_first[:count])
    if count > 1:
        where = f"worst first: {where}"
    text = (
        f"A mean is smaller than its standard error in {counted(count, 'row')} "
        f"({where}), so the ratio there is mostly noise."
    )
    rest = rows.subset(~is_near_zero)
    if len(rest) >= 2 and rest.study_count >= min(2, rows.study_count):
        without = recommend(rest, result.study_estimator, level)
        text += f" Without {'them' if count > 1 else 'it'}: {_estimate_with_interval(without)}."
    yield Caution("means near zero", text)


def _check_for_rows_lost_to_zeros(usable: Rows, in_scope: Mask) -> Iterator[Caution]:
    """Warn that leaving out the rows with a zero or negative mean can bias the result."""
    table = usable.table
    means = [table.numbers["m1i"].values, table.numbers["m2i"].values]
    m1, m2 = np.where(table.is_flipped, means[::-1], means)[:, in_scope]
    treatment = int(np.sum((m1 <= 0) & (m2 > 0)))
    control = int(np.sum((m2 <= 0) & (m1 > 0)))
    both = int(np.sum((m1 <= 0) & (m2 <= 0)))
    total = treatment + control + both
    if total == 0:
        return

    if total == both:
        consequence = "The result does not speak for such responses."
    elif treatment > 2 * control:
        consequence = "Losing the strongest effects biases the result upwards."
    elif control > 2 * treatment:
        consequence = "Losing the strongest effects biases the result downwards."
    else:
        consequence = "Losing the strongest effects biases the result."
    counts = {"the treatment": treatment, "the control": control, "both arms": both}
    where = ", ".join(f"{count:,} in {arm}" for arm, count in counts.items() if count)
    yield Caution(
        "rows lost to zeros",
        f"A zero or negative mean leaves {counted(total, 'row')} without a ratio ({where}). "
        f"{consequence}",
    )


def _check_for_missing_sds(result: PooledResult, usable: Rows) -> Iterator[Caution]:
    lacking = int(np.sum(~usable.has_sds))
    if result.method == "SSW_CR2":
        yield Caution(
            "no SDs",
            "With no SDs for an arm, these are plain log ratios, weighted by size and not "
            "corrected for bias. If the table has SDs, name them with --columns.",
        )
    elif 2 * lacking > len(usable):
        text = f"{lacking:,} of {len(usable):,} rows lack an SD. "
        if result.multilevel:
            text += "Their correction and all weights use the CV of the other rows' typical study."
        else:
            text += "This result leaves them out; compare it with the one beneath."
        yield Caution("most SDs missing", text)


def _check_for_repeated_rows(rows: Rows) -> Iterator[Caution]:
    """Name the rows that repeat one of another study. Too many of them are a doubt."""
    originals = find_repeated_rows(rows)
    is_repeat = rows.study[originals] != rows.study
    if is_repeat.any():
        yield Caution(
            "repeated rows",
            "The means, SDs and sizes of a row of another study are repeated in "
            f"{counted(int(is_repeat.sum()), 'row')} ({rows.describe(is_repeat)}). Each counts.",
        )


def _check_for_shared_controls(result: PooledResult) -> Iterator[Caution]:
    """Name the rows that have the same control, but count as independent studies."""
    rows = result.rows
    if rows.has_repeated_studies or (result.widening and result.widening.for_controls):
        return
    is_shared = shares_a_control(rows)
    if is_shared.any():
        yield Caution(
            "shared controls",
            f"{is_shared.sum():,} rows repeat a control group ({rows.describe(is_shared)}), and "
            "count as independent studies. If they are not, name the column of their study with "
            "--cluster.",
        )


def _check_against_the_usual_fit(result: PooledResult, level: float) -> Iterator[Caution]:
    """Warn if metafor's default fit would lead to another conclusion about the sign."""
    usual = usual_fit(result, level)
    if usual and _conclusion(usual) != _conclusion(result):
        yield Caution(
            "the usual fit disagrees",
            f"The usual fit (metafor's {'rma.mv' if usual.multilevel else 'rma'}) leads to another "
            f"conclusion: {_conclusion(usual)}, {_estimate_with_interval(usual)}, where this "
            f"result shows {_conclusion(result)}. It weights each row by its own noisy variance, "
            "and has a z interval. Report both; `lrrsim calibrate` shows which holds its level "
            "here.",
        )


def _conclusion(result: PooledResult) -> str:
    lower, upper = result.interval
    if lower > 0:
        return "an increase"
    if upper < 0:
        return "a decrease"
    return "no clear effect"
