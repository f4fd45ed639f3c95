"""These are the paper's claims about estimating τ².

Unless a claim names another, it is about the usual study estimator. `e` is an Evidence.
"""

from ...methods.catalogue import PAPER
from . import vocabulary as words
from .judging import Claim
from .vocabulary import FEW_STUDIES, LARGE_N, MANY_STUDIES, NOMINAL, POSITIVE_TAU2, SMALL_N

ESTIMATORS = PAPER.names("tau2")
INTERVALS = PAPER.names("tau2_interval")
_LRR_UP_TO_1 = (0, 0.2, 0.5, 1)
_N_UNDER_40 = (4, 10, 20)
_N_FROM_40 = (40, *LARGE_N)

CLAIMS = (
    Claim(
        "tau2-bias-tiny-studies",
        "In very small studies, all four estimators overestimate τ² substantially.",
        "Bias at n = 4 and λ ≤ 1",
        lambda e: e.bias("tau2", ESTIMATORS, n=4, lrr=_LRR_UP_TO_1),
        low=words.SUBSTANTIAL_TAU2_BIAS,
    ),
    Claim(
        "tau2-bias-intercept",
        "At λ = 0 and n = 4, the bias of estimates of τ² is a line in τ² that starts near 0.4.",
        "Intercept of the least-squares line, by estimator and K",
        lambda e: e.bias("tau2", ESTIMATORS, n=4, lrr=0).intercept(),
        *words.about(0.4),
    ),
    Claim(
        "tau2-bias-slope",
        "At λ = 0 and n = 4, the bias of estimates of τ² grows with τ² at a slope of around 0.9.",
        "Slope at λ = 0 and n = 4, by estimator and K",
        lambda e: e.bias("tau2", ESTIMATORS, n=4, lrr=0).slope(),
        *words.about(0.9),
    ),
    Claim(
        "tau2-bias-slope-persists",
        "At n = 4, the bias of estimates of τ² grows with τ² for every λ up to 1.",
        "Slope at n = 4 and λ = 0.2, 0.5, 1",
        lambda e: e.bias("tau2", ESTIMATORS, n=4, lrr=(0.2, 0.5, 1)).slope(),
        low=words.SUBSTANTIAL_TAU2_BIAS,
    ),
    Claim(
        "tau2-bias-flat-at-2",
        "At λ = 2 and n = 4, the bias of estimates of τ² hardly changes with τ².",
        "Size of the slope at n = 4 and λ = 2",
        lambda e: abs(e.bias("tau2", ESTIMATORS, n=4, lrr=2).slope()),
        high=words.SUBSTANTIAL_TAU2_BIAS,
    ),
    Claim(
        "tau2-bias-falls-with-n",
        "The bias of estimates of τ², as a line in τ², starts lower as n grows to 40.",
        "Intercept at n = 4 less that at n = 40",
        lambda e: (e.bias("tau2", ESTIMATORS, n=4) - e.bias("tau2", ESTIMATORS, n=40)).intercept(),
        low=0,
    ),
    Claim(
        "tau2-bias-little-k",
        "In small studies, the number of studies has little effect on the bias in τ².",
        "Size of the change in bias from K = 5 to K = 125, at n ≤ 40",
        lambda e: abs(
            e.bias("tau2", ESTIMATORS, n=SMALL_N, k=125)
            - e.bias("tau2", ESTIMATORS, n=SMALL_N, k=5)
        ),
        high=words.SMALL_TAU2_BIAS,
    ),
    Claim(
        "tau2-mp-reml-small-bias",
        "From n = 40 on, MP and REML estimate τ² with reasonably small bias.",
        "Size of their bias at n ≥ 40",
        lambda e: abs(e.bias("tau2", ["MP", "REML"], n=_N_FROM_40)),
        high=words.SUBSTANTIAL_TAU2_BIAS,
    ),
    Claim(
        "tau2-dl-j-negative",
        "From n = 100 on, DL and J underestimate τ² more and more as it grows.",
        "Their bias at τ² = 1 less that at τ² = 0.5, at n ≥ 100",
        lambda e: (
            e.bias("tau2", ["DL", "J"], n=LARGE_N, tau2=1)
            - e.bias("tau2", ["DL", "J"], n=LARGE_N, tau2=0.5)
        ),
        high=0,
    ),
    Claim(
        "tau2-dl-j-worse-with-n",
        "The bias of DL's and J's estimates of τ² gets worse as the studies get larger.",
        "Size of their bias at n = 1000 less that at n = 100, at τ² = 1",
        lambda e: (
            abs(e.bias("tau2", ["DL", "J"], n=1000, tau2=1))
            - abs(e.bias("tau2", ["DL", "J"], n=100, tau2=1))
        ),
        low=0,
    ),
    Claim(
        "tau2-dl-example",
        "DL's bias in τ² is −0.28 at λ = 0, n = 1000, K ≥ 50 and τ² = 1.",
        "That bias, by K, within one unit of the last digit",
        lambda e: e.bias("tau2", ["DL"], lrr=0, n=1000, k=MANY_STUDIES, tau2=1),
        low=-0.29,
        high=-0.27,
    ),
    Claim(
        "tau2-correction-no-help-bias",
        "Correcting the study effects does not reduce the bias in τ².",
        "Size of the bias with the usual estimator less that with the corrected one",
        lambda e: (
            abs(e.bias("tau2", ESTIMATORS)) - abs(e.bias("tau2", ESTIMATORS, estimator="corrected"))
        ),
        high=words.NEGLIGIBLE,
    ),
    Claim(
        "tau2-coverage-small-studies",
        "With five studies of under 40 subjects, all four intervals for τ² cover too rarely.",
        "Coverage at K = 5 and n < 40",
        lambda e: e.coverage("tau2", INTERVALS, k=5, n=_N_UNDER_40),
        high=NOMINAL,
    ),
    Claim(
        "tau2-coverage-falls-with-k",
        "More studies of under 40 subjects make the coverage of τ² substantially worse.",
        "Coverage at K = 5 less that at K = 30, at n < 40",
        lambda e: (
            e.coverage("tau2", INTERVALS, k=5, n=_N_UNDER_40)
            - e.coverage("tau2", INTERVALS, k=30, n=_N_UNDER_40)
        ),
        low=words.COVERAGE_STEP,
    ),
    Claim(
        "tau2-coverage-little-lrr",
        "With studies of under 40 subjects, a larger λ has little effect on the coverage of τ².",
        "Size of the change in coverage from λ = 0 to λ = 2, at n < 40 and K ≤ 30",
        lambda e: abs(
            e.coverage("tau2", INTERVALS, lrr=2, k=FEW_STUDIES, n=_N_UNDER_40)
            - e.coverage("tau2", INTERVALS, lrr=0, k=FEW_STUDIES, n=_N_UNDER_40)
        ),
        high=words.COVERAGE_STEP,
    ),
    Claim(
        "tau2-coverage-zero",
        "With many studies of 4 subjects and τ² = 0, the coverage of τ² falls as far as 0.",
        "Lowest coverage among K ≥ 50, by interval, at λ = 0",
        lambda e: e.coverage("tau2", INTERVALS, lrr=0, tau2=0, n=4, k=MANY_STUDIES).min("k"),
        high=words.NEGLIGIBLE,
    ),
    Claim(
        "tau2-bj-j-few-studies",
        "With 5 or 10 studies of 40 or more, BJ and J generally cover τ² at or above the level.",
        "Their coverage at K ≤ 10 and n ≥ 40, where 0.945 rounds to the level",
        lambda e: e.coverage("tau2", ["BJ", "J"], k=(5, 10), n=_N_FROM_40),
        low=0.945,
        high=words.HIGH_COVERAGE,
        hedged=True,
    ),
    Claim(
        "tau2-bj-low",
        "From 30 studies on, BJ's coverage of τ² is often low.",
        "Its coverage at K ≥ 30 and n ≥ 40",
        lambda e: e.coverage("tau2", ["BJ"], k=(30, *MANY_STUDIES), n=_N_FROM_40),
        high=words.LOW_COVERAGE,
        hedged=True,
    ),
    Claim(
        "tau2-j-deteriorates",
        "With larger n and K, J's coverage of τ² deteriorates as BJ's does.",
        "Its coverage at K ≥ 50, n ≥ 100 and τ² > 0",
        lambda e: e.coverage("tau2", ["J"], k=MANY_STUDIES, n=LARGE_N, tau2=POSITIVE_TAU2),
        high=words.LOW_COVERAGE,
    ),
    Claim(
        "tau2-qp-pl-good",
        "With many large studies, QP and PL cover τ² well.",
        "Their coverage at K ≥ 50, n ≥ 100 and τ² > 0",
        lambda e: e.coverage("tau2", ["QP", "PL"], k=MANY_STUDIES, n=LARGE_N, tau2=POSITIVE_TAU2),
        low=words.LOW_COVERAGE,
        high=words.HIGH_COVERAGE,
    ),
    Claim(
        "tau2-correction-no-help-coverage",
        "Correcting the study effects does not improve the coverage of τ².",
        "Distance from the level with the usual estimator less that with the corrected one",
        lambda e: (
            abs(e.coverage("tau2", INTERVALS) - NOMINAL)
            - abs(e.coverage("tau2", INTERVALS, estimator="corrected") - NOMINAL)
        ),
        high=words.NEGLIGIBLE,
    ),
    Claim(
        "tau2-unreliable-under-100",
        "No method estimates τ² reliably from studies of under 100 subjects.",
        "Lowest coverage across λ, τ² and K, by interval and by n ≤ 40",
        lambda e: e.coverage("tau2", INTERVALS, n=SMALL_N).min("lrr", "tau2", "k"),
        high=words.LOW_COVERAGE,
    ),
)
