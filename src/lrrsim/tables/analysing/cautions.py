"""These checks find what could change a result's conclusion, and so is printed right under it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.arms import Floats, Integers
from ...methods.quantiles import student
from ...text import counted, listed
from ..parsing import vocabulary
from ..parsing.cells import MAX_LISTED_ROWS, Mask
from ..reading.rows import Rows
from .pooling import PooledResult, recommend, usual_fit

_MIN_DF = 4  # below it, the cluster-robust interval is only rough (Tipton 2015)
_SECOND_TERM = 1.4  # times c_T² - c_C², this is the bias that config/dependent_rows.yaml shows
_TOLERABLE_BIAS = 0.4  # in standard errors; with this much, a 95% interval covers 93%
_NEGLIGIBLE_BIAS = 0.005
_TOTAL_LABELS = vocabulary.word_set("cells.total_labels")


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
        *_check_for_one_study(usable),
        *_check_for_total_rows(result.rows),
        *_check_degrees_of_freedom(result),
        *_check_for_a_dominant_study(result),
        *_check_for_too_much_agreement(result, level),
        *_check_for_bias_from_small_arms(result, level),
        *_check_for_means_near_zero(result, level),
        *_check_for_rows_lost_to_zeros(usable, in_scope),
        *_check_for_missing_sds(result, usable),
        *_check_for_shared_controls(result.rows, usable),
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


def _list_rows(rows: Rows, chosen: Mask | Integers | list[int]) -> str:
    """Return where the chosen rows are, as in "lines 3, 8"."""
    return listed(rows.table.row_noun, rows.row_ids(chosen), MAX_LISTED_ROWS)


def _estimate_with_interval(result: PooledResult) -> str:
    lower, upper = result.interval
    return f"{result.lrr:.3g} [{lower:.3g}, {upper:.3g}]"


def _check_for_one_study(usable: Rows) -> Iterator[Caution]:
    if usable.study_count == 1:
        yield Caution(
            "one study",
            f"All rows are from one study, {usable.study_names[0]!r}, and are taken as "
            "independent. The interval speaks for that study alone.",
        )


def _check_for_total_rows(rows: Rows) -> Iterator[Caution]:
    """Warn of a row that is labelled as a total, or whose means or sizes are sums of the rest."""
    labels = [rows.table.labels[row].lower().rstrip(":") for row in rows.index]
    is_total = np.array([label in _TOTAL_LABELS for label in labels])
    if len(rows) > 2:
        is_total |= _is_sum_of_the_rest(rows.means)
    if len(rows) > 4:  # a few round sizes, such as 5, 5 and 10, add up by chance
        is_total |= _is_sum_of_the_rest(rows.sizes)
    if is_total.any():
        yield Caution(
            "a total row",
            f"What looks like a total of other rows counts as data: {_list_rows(rows, is_total)}. "
            "Remove it if it is none.",
        )


def _is_sum_of_the_rest(by_arm: Floats) -> Mask:
    """Return which rows have, in both arms, the sum of the other rows' values."""
    is_sum = np.isclose(2 * by_arm, by_arm.sum(axis=1, keepdims=True), rtol=1e-6, atol=0)
    return np.asarray(is_sum.all(axis=0))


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
    """Warn of a narrow robust interval. It comes from the studies' scatter, which may be luck."""
    if result.multilevel is None:
        return
    model = result.multilevel.by_model
    lower, upper = result.interval
    if result.method == "MLMA_CR2" and 2 * model.robust_se < model.model_se:
        by_the_model = _estimate_with_interval(result.with_method("MLMA", level))
        yield Caution(
            "studies agree too well",
            "The studies agree more closely than their errors would suggest, so the interval may "
            f"be too narrow. The model gives {by_the_model}.",
        )
    elif upper - lower < 1e-12:
        yield Caution(
            "studies agree exactly",
            "Every study has the same ratio, so their scatter cannot give an interval.",
        )


def _check_for_bias_from_small_arms(result: PooledResult, level: float) -> Iterator[Caution]:
    """Warn if the bias that remains after the correction is large beside the standard error.

    The correction is the first term of a series. With skewed data, the second can matter.
    """
    rows = result.rows
    included = rows.has_sds & ~has_mean_near_zero(rows)
    if not included.any():
        return
    m1, sd1, n1, m2, sd2, n2 = rows.summaries[:, included]
    second_terms = ((sd1 / m1) ** 2 / n1) ** 2 - ((sd2 / m2) ** 2 / n2) ** 2
    share_per_row = result.study_means.share / np.bincount(rows.study)
    weights = share_per_row[rows.study][included]
    bias = -_SECOND_TERM * float(np.average(second_terms, weights=weights))
    se = result.upper_margin / student(level, np.array([result.df]))[0]
    if abs(bias) > max(_TOLERABLE_BIAS * se, _NEGLIGIBLE_BIAS):
        yield Caution(
            "small, noisy arms",
            f"The {'treatment' if bias < 0 else 'control'} arms are small and noisier than the "
            f"others. If their data are skewed, a bias of around {bias:+.2g} remains, which the "
            "interval is too narrow to allow for. `lrrsim calibrate` measures that.",
        )


def _check_for_means_near_zero(result: PooledResult, level: float) -> Iterator[Caution]:
    """Name the rows with a mean below its standard error, and give the result without them."""
    rows = result.rows
    is_near_zero = has_mean_near_zero(rows)
    count = int(is_near_zero.sum())
    if count == 0:
        return
    worst_first = np.argsort(-np.nan_to_num(_relative_errors(rows)), kind="stable")
    where = _list_rows(rows, worst_first[:count])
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


def _check_for_shared_controls(rows: Rows, usable: Rows) -> Iterator[Caution]:
    """Warn of rows that have the same control, in a table where each row counts as a study."""
    if usable.has_repeated_studies:
        return
    rows_by_control = defaultdict(list)
    for row, key in enumerate(rows.control_keys):
        rows_by_control[key].append(row)
    groups = [members for members in rows_by_control.values() if len(members) > 1]
    if groups:
        yield Caution(
            "shared controls",
            f"{sum(map(len, groups)):,} rows repeat a control group "
            f"({counted(len(groups), 'group')}; the first is in {_list_rows(rows, groups[0])}), "
            "yet count as independent studies, so the interval may be much too narrow. Name the "
            "column of their study with --cluster.",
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
