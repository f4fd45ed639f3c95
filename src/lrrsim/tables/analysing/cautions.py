"""What could change the conclusion, and so stands directly under a result."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...methods.arms import Floats
from ...methods.quantiles import student
from ...text import counted, listed
from ..reading.checking import Mask, Rows
from .pooling import Pooled, recommend, usual_fit

MOST_LISTED = 6
_FEWEST_DF = 4  # below it, the cluster-robust interval is only rough (Tipton 2015)
_SECOND_TERM = 1.4  # times c_T² - c_C², the bias that config/dependent_rows.yaml shows
_TOLERABLE_BIAS = 0.4  # standard errors, at which a 95% interval covers 93%
_WORDS_FOR_TOTAL = {
    *("total", "totals", "grand total", "subtotal", "sum", "mean", "average", "overall"),
    *("summe", "gesamt", "somme", "suma", "totale", "totaal"),
}


class Caution(NamedTuple):
    tag: str  # a few words, for a table of groups
    text: str


def cautions(result: Pooled, usable: Rows, asked_for: Mask, level: float) -> list[Caution]:
    """`asked_for` marks the rows of the table, usable or not, that the result is about."""
    return [
        *_one_study(usable),
        *_total_rows(result.rows),
        *_few_degrees_of_freedom(result),
        *_dominant_study(result),
        *_closer_than_chance(result, level),
        *_bias_of_small_arms(result, level),
        *_means_near_zero(result, level),
        *_lost_to_zero_means(usable, asked_for),
        *_missing_sds(result, usable),
        *(_shared_controls(result.rows) if usable.studies == len(usable) else ()),
        *_another_conclusion(result, level),
    ]


def noise_in_means(rows: Rows) -> Floats:
    """The larger of a row's two ratios of standard error to mean."""
    m1, sd1, n1, m2, sd2, n2 = rows.summaries
    with np.errstate(over="ignore"):
        return np.asarray(np.fmax(sd1 / m1 / np.sqrt(n1), sd2 / m2 / np.sqrt(n2)))


def _where(rows: Rows, chosen: object) -> str:
    return listed(rows.table.place_word, rows.places(chosen), MOST_LISTED)


def _with_bounds(result: Pooled) -> str:
    return "{:.3g} [{:.3g}, {:.3g}]".format(result.lrr, *result.interval)


def _one_study(usable: Rows) -> Iterator[Caution]:
    if usable.studies == 1:
        yield Caution(
            "one study",
            f"All rows are from one study, {usable.study_names[0]!r}, and are taken as "
            "independent. The interval speaks for that study alone.",
        )


def _another_conclusion(result: Pooled, level: float) -> Iterator[Caution]:
    def conclusion(fit: Pooled) -> str:
        low, high = fit.interval
        return "an increase" if low > 0 else "a decrease" if high < 0 else "no clear effect"

    if (usual := usual_fit(result, level)) and conclusion(usual) != conclusion(result):
        yield Caution(
            "the usual fit disagrees",
            f"The usual fit (metafor's {'rma.mv' if usual.multilevel else 'rma'}) leads to another "
            f"conclusion: {conclusion(usual)}, {_with_bounds(usual)}, where this result shows "
            f"{conclusion(result)}. It weights each row by its own noisy variance, and has a z "
            "interval. Report both; `lrrsim calibrate` shows which holds its level here.",
        )


def _is_sum_of_the_rest(both_arms: Floats) -> Mask:
    is_sum = np.isclose(2 * both_arms, both_arms.sum(axis=1, keepdims=True), rtol=1e-6, atol=0)
    return np.asarray(is_sum.all(axis=0))


def _total_rows(rows: Rows) -> Iterator[Caution]:
    labels = (rows.table.labels[row].lower().rstrip(":") for row in rows.index)
    is_total = np.array([label in _WORDS_FOR_TOTAL for label in labels])
    if len(rows) > 2:
        is_total |= _is_sum_of_the_rest(rows.summaries[[0, 3]])
    if len(rows) > 4:  # a few round sizes, such as 5, 5 and 10, add up by chance
        is_total |= _is_sum_of_the_rest(rows.summaries[[2, 5]])
    if is_total.any():
        yield Caution(
            "a total row",
            f"What looks like a total of other rows counts as data: {_where(rows, is_total)}. "
            "Remove it if it is none.",
        )


def _few_degrees_of_freedom(result: Pooled) -> Iterator[Caution]:
    if result.multilevel and result.df < _FEWEST_DF - 1e-9:
        yield Caution(
            f"under {_FEWEST_DF} df",
            f"The interval has under {_FEWEST_DF} degrees of freedom, because few studies carry "
            "the weight. Its width is only a rough guide; more studies would help, and more rows "
            "would not.",
        )


def _dominant_study(result: Pooled) -> Iterator[Caution]:
    shares = result.study_means.share
    if shares.max() > max(0.5, 2 / len(shares)):
        yield Caution(
            "a dominant study",
            f"One study, {result.rows.study_names[shares.argmax()]}, has {shares.max():.0%} of "
            "the weight, so the estimate is mostly its own. If true effects differ, it says less "
            "about the others.",
        )


def _closer_than_chance(result: Pooled, level: float) -> Iterator[Caution]:
    """A robust interval comes from the studies' scatter alone, which can be small by luck."""
    if not (fits := result.multilevel):
        return
    if result.method == "MLMA_CR2" and 2 * fits.by_model.robust_se < fits.by_model.model_se:
        yield Caution(
            "studies agree too well",
            "The studies agree more closely than their errors would suggest, so the interval may "
            f"be too narrow. The model gives {_with_bounds(result.by_method('MLMA', level))}.",
        )
    elif result.interval[1] - result.interval[0] < 1e-12:
        yield Caution(
            "studies agree exactly",
            "Every study has the same ratio, so their scatter cannot give an interval.",
        )


def _bias_of_small_arms(result: Pooled, level: float) -> Iterator[Caution]:
    """The correction is the first term of a series. With skewed data, the second can matter."""
    rows, noise = result.rows, noise_in_means(result.rows)
    if not (counts := rows.has_sds & ~(noise > 1)).any():
        return
    m1, sd1, n1, m2, sd2, n2 = rows.summaries[:, counts]
    second_terms = ((sd1 / m1) ** 2 / n1) ** 2 - ((sd2 / m2) ** 2 / n2) ** 2
    weights = (result.study_means.share / np.bincount(rows.study))[rows.study][counts]
    bias = -_SECOND_TERM * float(np.average(second_terms, weights=weights))
    se = (result.interval[1] - result.lrr) / student(level, np.array([result.df]))[0]
    if abs(bias) > max(_TOLERABLE_BIAS * se, 0.005):
        yield Caution(
            "small, noisy arms",
            f"The {'treatment' if bias < 0 else 'control'} arms are small and noisier than the "
            f"others. If their data are skewed, a bias of around {bias:+.2g} remains, which the "
            "interval is too narrow to allow for. `lrrsim calibrate` measures that.",
        )


def _means_near_zero(result: Pooled, level: float) -> Iterator[Caution]:
    rows, noise = result.rows, noise_in_means(result.rows)
    if count := int(np.sum(noise > 1)):
        worst = _where(rows, np.argsort(-np.nan_to_num(noise), kind="stable")[:count])
        text = (
            f"A mean is smaller than its standard error in {counted(count, 'row')} "
            f"({'worst first: ' * (count > 1)}{worst}), so the ratio there is mostly noise."
        )
        if len(rest := rows.subset(~(noise > 1))) >= 2 and rest.studies >= min(2, rows.studies):
            without = recommend(rest, result.study_estimator, level)
            text += f" Without {'them' if count > 1 else 'it'}: {_with_bounds(without)}."
        yield Caution("means near zero", text)


def _lost_to_zero_means(usable: Rows, asked_for: Mask) -> Iterator[Caution]:
    means = [usable.table.columns[role].values for role in ("m1i", "m2i")]
    m1, m2 = np.where(usable.table.is_flipped, means[::-1], means)[:, asked_for]
    sides = {
        "the treatment": int(np.sum((m1 <= 0) & (m2 > 0))),
        "the control": int(np.sum((m2 <= 0) & (m1 > 0))),
        "both arms": int(np.sum((m1 <= 0) & (m2 <= 0))),
    }
    treatment, control, both = sides.values()
    if count := treatment + control + both:
        parts = ", ".join(f"{n:,} in {side}" for side, n in sides.items() if n)
        way = " upwards" * (treatment > 2 * control) + " downwards" * (control > 2 * treatment)
        consequence = (
            f"Losing the strongest effects biases the result{way}."
            if treatment + control
            else "The result does not speak for such responses."
        )
        yield Caution(
            "rows lost to zeros",
            f"A zero or negative mean leaves {counted(count, 'row')} without a ratio ({parts}). "
            + consequence,
        )


def _missing_sds(result: Pooled, usable: Rows) -> Iterator[Caution]:
    lacking = int(np.sum(~usable.has_sds))
    share = f"{lacking:,} of {len(usable):,} rows lack an SD"
    if result.method == "SSW_CR2":
        yield Caution(
            "no SDs",
            "With no SDs for an arm, these are plain log ratios, weighted by size and not "
            "corrected for bias. If the table has SDs, name them with --columns.",
        )
    elif 2 * lacking > len(usable):
        consequence = (
            "Their correction and all weights use the CV of the other rows' typical study."
            if result.multilevel
            else "This result leaves them out; compare it with the one beneath."
        )
        yield Caution("most SDs missing", f"{share}. {consequence}")


def _shared_controls(rows: Rows) -> Iterator[Caution]:
    by_control = defaultdict(list)
    for row, control in enumerate(rows.controls):
        by_control[control].append(row)
    if shared := [members for members in by_control.values() if len(members) > 1]:
        yield Caution(
            "shared controls",
            f"{sum(map(len, shared)):,} rows repeat a control group "
            f"({counted(len(shared), 'group')}; the first is in {_where(rows, shared[0])}), yet "
            "count as independent studies, so the interval may be much too narrow. Name the "
            "column of their study with --cluster.",
        )
