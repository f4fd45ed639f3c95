"""These are the paper's claims about estimating λ.

Unless a claim names another, it is about the usual study estimator. `e` is an Evidence.
"""

import numpy as np

from ...methods.catalogue import PAPER
from . import vocabulary as words
from .evidence import Estimate, Evidence
from .judging import Claim
from .vocabulary import FEW_STUDIES, LARGE_N, MANY_STUDIES, NOMINAL, POSITIVE_TAU2, SMALL_N

ESTIMATORS = PAPER.names("lrr")
_WEIGHTED = [name for name in ESTIMATORS if name != "SSW"]  # by inverse variance
_WEIGHTED_INTERVALS = [name for name in PAPER.names("lrr_interval") if name != "SSW_MP"]
_N_FROM_10 = (10, 20, 40, *LARGE_N)
_N_FROM_20 = (20, 40, *LARGE_N)
_N_FROM_40 = (40, *LARGE_N)
_LRR_FROM_HALF = (0.5, 1, 2)
_TAU2_UP_TO_HALF = (0.1, 0.2, 0.3, 0.4, 0.5)
_TAU2_OVER_HALF = (0.6, 0.7, 0.8, 0.9, 1)


def _ssw_relative_bias(evidence: Evidence, n: int) -> Estimate:
    """Return the size of SSW's bias as a share of λ, for λ = 1 and λ = 2."""
    bias = abs(evidence.bias("lrr", ["SSW"], n=n, lrr=(1, 2), k=FEW_STUDIES)).mean("tau2", "k")
    lrr = np.array([1, 2]).reshape(bias.value.shape)
    return Estimate(bias.value / lrr, bias.mcse / lrr, bias.has_common_draws)


def _ssw_advantage(evidence: Evidence, **where: object) -> Estimate:
    """Return how much smaller SSW's bias is than that of each inverse-variance estimator."""
    weighted = abs(evidence.bias("lrr", _WEIGHTED, **where))
    return weighted - abs(evidence.bias("lrr", ["SSW"], **where))


CLAIMS = (
    Claim(
        "lrr-bias-little-k",
        "The bias of all five estimators of λ depends little on the number of studies.",
        "Size of the change in bias from K = 5 to K = 125",
        lambda e: abs(e.bias("lrr", ESTIMATORS, k=125) - e.bias("lrr", ESTIMATORS, k=5)),
        high=words.SMALL_LRR_BIAS,
    ),
    Claim(
        "lrr-unbiased-at-null",
        "At λ = 0 and τ² = 0, all five estimators of λ have essentially no bias.",
        "Size of the bias there",
        lambda e: abs(e.bias("lrr", ESTIMATORS, lrr=0, tau2=0)),
        high=words.NEGLIGIBLE,
    ),
    Claim(
        "lrr-bias-negative-slope",
        "At λ = 0, the bias of all five estimators of λ falls as τ² grows.",
        "Slope of the least-squares line over τ² > 0, at n < 40",
        lambda e: e.bias("lrr", ESTIMATORS, lrr=0, tau2=POSITIVE_TAU2, n=(4, 10, 20)).slope(
            POSITIVE_TAU2
        ),
        high=0,
    ),
    Claim(
        "lrr-weighted-positive-at-40",
        "By n = 40, the inverse-variance estimators of λ are biased upwards at every τ² > 0.",
        "Their bias at λ = 0 and n = 40",
        lambda e: e.bias("lrr", _WEIGHTED, lrr=0, tau2=POSITIVE_TAU2, n=40),
        low=0,
    ),
    Claim(
        "lrr-ssw-better-small-tau2",
        "At λ = 0, n = 40 and τ² from 0.1 to 0.5, SSW is less biased than inverse-variance means.",
        "Size of their bias less that of SSW's, averaged over those τ²",
        lambda e: _ssw_advantage(e, lrr=0, n=40, tau2=_TAU2_UP_TO_HALF).mean("tau2"),
        low=0,
    ),
    Claim(
        "lrr-ssw-worse-large-tau2",
        "At λ = 0, n = 40 and τ² from 0.6 to 1, SSW is more biased than inverse-variance means.",
        "Size of their bias less that of SSW's, averaged over those τ²",
        lambda e: _ssw_advantage(e, lrr=0, n=40, tau2=_TAU2_OVER_HALF).mean("tau2"),
        high=0,
    ),
    Claim(
        "lrr-bias-rises-with-lrr",
        "A positive λ raises the bias of all five estimators of λ at τ² = 0.",
        "Bias at λ > 0 less that at λ = 0, at τ² = 0 and n ≤ 40",
        lambda e: (
            e.bias("lrr", ESTIMATORS, lrr=(0.2, *_LRR_FROM_HALF), tau2=0, n=SMALL_N)
            - e.bias("lrr", ESTIMATORS, lrr=0, tau2=0, n=SMALL_N)
        ),
        low=0,
    ),
    Claim(
        "lrr-ssw-least-bias",
        "From λ = 0.5 on, SSW is usually less biased than the inverse-variance estimators.",
        "Size of their bias less that of SSW's, at n ≤ 40",
        lambda e: _ssw_advantage(e, lrr=_LRR_FROM_HALF, n=SMALL_N),
        low=0,
        hedged=True,
    ),
    Claim(
        "lrr-ssw-ten-percent",
        "SSW's bias is about 10% of λ for λ ≥ 1 and n = 10.",
        "Size of its bias over λ, averaged across τ² and K ≤ 30, by λ",
        lambda e: _ssw_relative_bias(e, n=10),
        *words.about(0.10),
    ),
    Claim(
        "lrr-ssw-five-percent",
        "SSW's bias is about 5% of λ for λ ≥ 1 and n = 20.",
        "Size of its bias over λ, averaged across τ² and K ≤ 30, by λ",
        lambda e: _ssw_relative_bias(e, n=20),
        *words.about(0.05),
    ),
    Claim(
        "lrr-correction-helps",
        "Correcting the study effects reduces the bias in λ.",
        "Size of the bias with the usual estimator less that with the corrected one, at n ≤ 40",
        lambda e: (
            abs(e.bias("lrr", ESTIMATORS, n=SMALL_N))
            - abs(e.bias("lrr", ESTIMATORS, n=SMALL_N, estimator="corrected"))
        ),
        low=0,
    ),
    Claim(
        "lrr-ssw-best-coverage",
        "The t interval around SSW has the best coverage of λ.",
        "Its distance from the level, less that of the closest other interval",
        lambda e: (
            abs(e.coverage("lrr", ["SSW_MP"]) - NOMINAL)
            - abs(e.coverage("lrr", _WEIGHTED_INTERVALS) - NOMINAL).min("method")
        ),
        high=words.NEGLIGIBLE,
    ),
    Claim(
        "lrr-ssw-satisfactory",
        "SSW's interval covers λ well enough with up to 30 studies of 20 or more subjects.",
        "Its coverage at K ≤ 30 and n ≥ 20",
        lambda e: e.coverage("lrr", ["SSW_MP"], k=FEW_STUDIES, n=_N_FROM_20),
        low=words.LOW_COVERAGE,
    ),
    Claim(
        "lrr-ssw-overcoverage",
        "SSW's interval covers λ more than 97% of the time only where τ² is 0 or 0.1.",
        "Its coverage at τ² ≥ 0.2 and n ≥ 20",
        lambda e: e.coverage(
            "lrr", ["SSW_MP"], tau2=(0.2, 0.3, 0.4, 0.5, *_TAU2_OVER_HALF), n=_N_FROM_20
        ),
        high=words.HIGH_COVERAGE,
    ),
    Claim(
        "lrr-ssw-low-many-small",
        "With over 50 small studies, λ = 0 and a large τ², SSW's interval covers less than 93%.",
        "Its coverage at K ≥ 100, n ≤ 10 and τ² ≥ 0.6",
        lambda e: e.coverage(
            "lrr", ["SSW_MP"], lrr=0, k=(100, 125), n=(4, 10), tau2=_TAU2_OVER_HALF
        ),
        high=words.LOW_COVERAGE,
    ),
    Claim(
        "lrr-ssw-corrected-fails-at-4",
        "Even with corrected study effects, SSW's interval is far below its level "
        "with many studies of 4 subjects, λ ≥ 0.5 and a small τ².",
        "Its coverage with the corrected estimator at K ≥ 50 and τ² ≤ 0.2",
        lambda e: e.coverage(
            "lrr",
            ["SSW_MP"],
            estimator="corrected",
            lrr=_LRR_FROM_HALF,
            n=4,
            k=MANY_STUDIES,
            tau2=(0, 0.1, 0.2),
        ),
        high=words.LOW_COVERAGE - words.COVERAGE_STEP,
    ),
    Claim(
        "lrr-weighted-undercover",
        "Inverse-variance intervals for λ fall short of their level, above all in small studies.",
        "Their coverage at n < 40",
        lambda e: e.coverage("lrr", _WEIGHTED_INTERVALS, n=(4, 10, 20)),
        high=NOMINAL,
    ),
    Claim(
        "advice-interval",
        "SSW with the corrected estimator gives a reasonable interval for λ from n = 10 on.",
        "Its coverage at n ≥ 10",
        lambda e: e.coverage("lrr", ["SSW_MP"], estimator="corrected", n=_N_FROM_10),
        low=words.LOW_COVERAGE,
    ),
    Claim(
        "advice-interval-at-10",
        "SSW with the corrected estimator gives a reasonable interval for λ even at n = 10.",
        "Its coverage at n = 10",
        lambda e: e.coverage("lrr", ["SSW_MP"], estimator="corrected", n=10),
        low=words.LOW_COVERAGE,
    ),
    Claim(
        "advice-estimate",
        "SSW with the corrected estimator gives a reasonable estimate of λ from n = 40 on.",
        "Size of its bias at n ≥ 40",
        lambda e: abs(e.bias("lrr", ["SSW"], estimator="corrected", n=_N_FROM_40)),
        high=words.SMALL_LRR_BIAS,
    ),
)
