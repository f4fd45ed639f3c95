"""These functions fit each set of built-in methods to a batch, and label the estimates."""

import numpy as np

from ..methods.arms import Floats
from ..methods.catalogue import PAPER
from ..methods.fitting import fit
from ..methods.multilevel import fit_multilevel
from ..methods.quantiles import student
from . import Label
from .batches import Batch, with_truths
from .design import can_judge_tau2
from .estimates import Estimates

_PAPERS_LABELS = (
    *(Label("tau2", method, "estimate") for method in PAPER.names("tau2")),
    *(Label("tau2", method, "verdict") for method in PAPER.names("tau2_interval")),
    *(Label("lrr", method, "estimate") for method in PAPER.names("lrr")),
    *(Label("lrr", method, "lower") for method in PAPER.names("lrr_interval")),
    *(Label("lrr", method, "upper") for method in PAPER.names("lrr_interval")),
)


def papers_methods(batch: Batch, *, with_tests: bool = False) -> Estimates:
    """Fit the paper's methods. `with_tests` adds each interval's centre, SE and p-value."""
    tau2 = batch.population.values.get("tau2")
    # An interval for τ² is judged without finding its bounds, which needs one truth for all.
    has_verdicts = can_judge_tau2(tau2) and "tau2" not in batch.truths()
    fits = fit(
        batch.y,
        batch.v,
        batch.arms.effective_sizes,
        batch.level,
        float(tau2 or 0) if has_verdicts else 0.0,
    )
    values = np.concatenate([fits.tau2, fits.tau2_verdict, fits.lrr, *fits.lrr_bounds()])
    estimates = with_truths(Estimates(_PAPERS_LABELS, values), batch)
    if not has_verdicts:
        estimates = estimates.reindex(tuple(x for x in estimates.labels if x.name != "verdict"))
    if not with_tests:
        return estimates

    studies = np.maximum((~np.isnan(batch.v)).sum(axis=1), 2)
    tests = {}
    for method, half_width in zip(PAPER.names("lrr_interval"), fits.lrr_half_width, strict=True):
        # Those around another method's estimate are t intervals, and the rest normal ones.
        df = np.full(len(batch), np.inf) if PAPER.centre(method) == method else studies - 1.0
        centre = estimates.row(Label("lrr", PAPER.centre(method), "estimate"))
        tests[method] = centre, half_width / student(batch.level, df), df
    return estimates.with_rows(_test_rows(tests))


def multilevel_methods(batch: Batch, *, with_tests: bool = False) -> Estimates:
    """Fit the multilevel methods. `with_tests` adds each interval's centre, SE and p-value."""
    fits = fit_multilevel(batch.y, batch.v, batch.arms)
    rows = {}
    for target, by_method in fits.estimates().items():
        for method, values in by_method.items():
            rows[Label(target, method, "estimate")] = values
    for method, (lower, upper) in fits.intervals(batch.level).items():
        rows[Label("lrr", method, "lower")] = lower
        rows[Label("lrr", method, "upper")] = upper
    estimates = with_truths(Estimates.from_rows(rows), batch)
    return estimates.with_rows(_test_rows(fits.tests())) if with_tests else estimates


# The keys are those of the catalogue's METHOD_SETS.
FITTERS = {"paper": papers_methods, "multilevel": multilevel_methods}


def _test_rows(tests: dict[str, tuple[Floats, Floats, Floats]]) -> Estimates:
    """Return each method's centre, SE and p-value, given its centre, SE and degrees of freedom."""
    from scipy.special import stdtr  # slow to import

    rows = {}
    for method, (centre, se, df) in tests.items():
        rows[Label("lrr", method, "centre")] = centre
        rows[Label("lrr", method, "se")] = se
        with np.errstate(all="ignore"):
            rows[Label("lrr", method, "p")] = 2 * stdtr(df, -np.abs(centre / se))
    return Estimates.from_rows(rows)
