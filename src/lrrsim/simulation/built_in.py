"""The estimates of each family of built-in methods."""

import numpy as np

from ..methods.arms import Floats
from ..methods.catalogue import PAPER
from ..methods.fitting import fit
from ..methods.multilevel import fit_multilevel
from ..methods.quantiles import student
from .chunk import Batch
from .estimates import Estimates, Label

_PAPERS_LABELS = tuple(
    (output.removesuffix("_interval"), name, quantity)
    for output, quantity in [
        ("tau2", "estimate"),
        ("tau2_interval", "verdict"),
        ("lrr", "estimate"),
        ("lrr_interval", "lower"),
        ("lrr_interval", "upper"),
    ]
    for name in PAPER.names(output)
)


def papers_methods(batch: Batch, *, in_detail: bool = False) -> Estimates:
    """`in_detail` adds what no sum needs."""
    tau2 = batch.population.values["tau2"]
    fits = fit(batch.y, batch.v, batch.arms.effective_sizes, batch.level, tau2)
    values = np.concatenate([fits.tau2, fits.tau2_verdict, fits.lrr, *fits.lrr_bounds()])
    estimates = Estimates(_PAPERS_LABELS, values)
    if not in_detail:
        return estimates
    tests, studies = {}, np.maximum((~np.isnan(batch.v)).sum(axis=1), 2)
    for name, half_width in zip(PAPER.names("lrr_interval"), fits.lrr_half_width, strict=True):
        # Those around another method's estimate are t intervals, and the rest normal ones.
        df = np.full(len(batch), np.inf) if PAPER.centre(name) == name else studies - 1.0
        centre = estimates.row(("lrr", PAPER.centre(name), "estimate"))
        tests[name] = centre, half_width / student(batch.level, df), df
    return estimates.and_also(_details(tests))


def multilevel_methods(batch: Batch, *, in_detail: bool = False) -> Estimates:
    fits = fit_multilevel(batch.y, batch.v, batch.arms)
    rows = {
        (target, name, "estimate"): values
        for target, by_name in fits.estimates().items()
        for name, values in by_name.items()
    }
    for name, (lower, upper) in fits.intervals(batch.level).items():
        rows |= {("lrr", name, "lower"): lower, ("lrr", name, "upper"): upper}
    return Estimates.of(rows).and_also(_details(fits.tests())) if in_detail else Estimates.of(rows)


def _details(tests: dict[str, tuple[Floats, Floats, Floats]]) -> Estimates:
    from scipy.special import stdtr  # slow to import

    rows: dict[Label, Floats] = {}
    for name, (centre, se, df) in tests.items():
        with np.errstate(all="ignore"):
            p = 2 * stdtr(df, -np.abs(centre / se))
        rows |= {("lrr", name, "centre"): centre, ("lrr", name, "se"): se, ("lrr", name, "p"): p}
    return Estimates.of(rows)
