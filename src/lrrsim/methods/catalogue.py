"""Every built-in method is declared here, once. Arrays, tables, figures and reports follow this.

Colours are from Okabe and Ito's and Paul Tol's palettes for the colour-blind. Methods that can
share a panel also differ in dashes and marker, so that they stay apart in grey.
"""

from collections import namedtuple
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

# Tail probabilities are good to about 1e-10, which bounds how far out a level can be.
HIGHEST_LEVEL = 0.99999

ARMS = ("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i")  # metafor's names; arm 1 is the treatment

STUDY_ESTIMATORS = {
    "usual": "usual study estimator",
    "corrected": "bias-corrected study estimator",
    "lajeunesse": "Lajeunesse's study estimator",
    "typical_cv": "the median study's CV in every weight",
    "all_cases": "the mean CV in every weight",
    "missing_cases": "the mean CV where an SD is missing",
}
GIVEN = "given"  # a campaign's generator may bring its own effects
CAMPAIGNS_ESTIMATORS = STUDY_ESTIMATORS | {GIVEN: "the generator's own effects and variances"}
PAPERS_ESTIMATORS = tuple(STUDY_ESTIMATORS)[:3]  # they leave out a row that lacks an SD


class Look(NamedTuple):
    """A look says how a method is drawn in figures."""

    colour: str
    dashes: tuple[float, ...]  # in line widths
    glyph: str


@dataclass(frozen=True)
class Method:
    """A built-in method has a short name, a full title, and the outputs that it gives."""

    name: str
    title: str
    targets: tuple[str, ...]  # of tau2, tau2_interval, lrr and lrr_interval
    look: Look
    centred_on: str = ""  # the estimate of λ behind an interval that has none of its own

    @property
    def definition(self) -> str:
        """Return what it computes, in words that need no other method's definition."""
        return _DEFINITIONS[self.name]


class MethodSet:
    """A set holds the built-in methods that one kernel fits, in the order of the summary."""

    def __init__(self, *methods: Method) -> None:
        self.methods = {method.name: method for method in methods}
        self._names: dict[str, tuple[str, ...]] = {}
        for method in methods:
            for target in method.targets:
                self._names[target] = (*self.names(target), method.name)

    def names(self, target: str) -> tuple[str, ...]:
        """Return the names of the methods that give that target."""
        return self._names.get(target, ())

    def record(self, target: str) -> Any:
        """Return a named tuple type with a field a method, so that no kernel relies on order."""
        return namedtuple(target, self.names(target))

    def centre(self, interval: str) -> str:
        """Return the method whose estimate lies at the centre of that method's interval."""
        return self.methods[interval].centred_on or interval


_POOLING = ("tau2", "lrr", "lrr_interval")
_TAU2_INTERVAL, _LRR_INTERVAL = ("tau2_interval",), ("lrr_interval",)

PAPER = MethodSet(
    Method("DL", "DerSimonian–Laird", _POOLING, Look("#D55E00", (5, 2), "□")),
    Method("REML", "restricted maximum likelihood", _POOLING, Look("#0072B2", (1, 1.5), "△")),
    Method("MP", "Mandel–Paule", _POOLING, Look("#009E73", (5, 1.5, 1, 1.5), "▽")),
    Method("QP", "Q-profile", _TAU2_INTERVAL, Look("#332288", (), "○")),
    Method("BJ", "Biggerstaff–Jackson", _TAU2_INTERVAL, Look("#999933", (7, 1.5, 3, 1.5), "◁")),
    Method("J", "Jackson", _POOLING + _TAU2_INTERVAL, Look("#CC79A7", (2.5, 1.5), "◇")),
    Method("PL", "profile likelihood", _TAU2_INTERVAL, Look("#117733", (1, 2.5), "▷")),
    Method("SSW", "sample-size weights", ("lrr",), Look("#000000", (), "●")),
    Method(
        "HKSJ",
        "Hartung–Knapp–Sidik–Jonkman",
        _LRR_INTERVAL,
        Look("#E69F00", (9, 2), "×"),
        centred_on="DL",
    ),
    Method(
        "HKSJ_MP",
        "HKSJ with MP",
        _LRR_INTERVAL,
        Look("#56B4E9", (4, 1.2, 1, 1.2, 1, 1.2), "+"),
        centred_on="MP",
    ),
    Method(
        "SSW_MP",
        "t interval around the sample-size-weighted mean, with MP",
        _LRR_INTERVAL,
        Look("#000000", (), "●"),
        centred_on="SSW",
    ),
)

MULTILEVEL = MethodSet(
    Method("MLMA", "three-level REML", _POOLING, Look("#332288", (3, 1), "▲")),
    Method(
        "MLMA_CR2",
        "MLMA with a cluster-robust interval",
        _LRR_INTERVAL,
        Look("#117733", (14, 1), "■"),
        centred_on="MLMA",
    ),
    Method(
        "SSW_CR2",
        "sample-size weights with a cluster-robust interval",
        _LRR_INTERVAL,
        Look("#999933", (1, 1), "◆"),
        centred_on="SSW",
    ),
)

_POOLED = (
    "The overall effect is the mean with weights 1/(v + that variance), with a normal interval."
)
_AROUND = "The t interval on one less than the number of studies, around the mean with"
_ROBUST = "cluster-robust (CR2) standard errors of the studies' means and Satterthwaite's t"
_DEFINITIONS = {
    "DL": f"The moment estimator of the between-study variance, from Cochran's Q. {_POOLED}",
    "REML": f"The between-study variance that maximises the restricted likelihood. {_POOLED}",
    "MP": f"The between-study variance at which the generalised Q equals its mean. {_POOLED}",
    "QP": "The between-study variances at which the generalised Q is within its χ² quantiles.",
    "BJ": "The between-study variances that the exact distribution of Cochran's Q accepts.",
    "J": (
        "The moment estimator of the between-study variance from Q with weights 1/√v, and an "
        f"interval from that Q's exact distribution. {_POOLED}"
    ),
    "PL": "The between-study variances that the restricted likelihood-ratio test accepts.",
    "SSW": "The mean of the effects with weights n₁n₂/(n₁ + n₂), from the arms' sizes.",
    "HKSJ": (
        f"{_AROUND} DerSimonian and Laird's (DL's) between-study variance in its weights. Its "
        "standard error comes from the weighted residuals, with no floor."
    ),
    "HKSJ_MP": (
        f"{_AROUND} Mandel and Paule's between-study variance in its weights. Its standard error "
        "comes from the weighted residuals, with no floor."
    ),
    "SSW_MP": (
        f"{_AROUND} weights from the arms' sizes. Its standard error uses Mandel and Paule's "
        "between-study variance."
    ),
    "MLMA": (
        "A model with variances between and within studies, fitted by restricted maximum "
        "likelihood, with a t interval on one less than the number of studies."
    ),
    "MLMA_CR2": f"An interval around the three-level model's estimate, from {_ROBUST}.",
    "SSW_CR2": f"An interval around the mean with weights from the arms' sizes, from {_ROBUST}.",
}

METHOD_SETS = {"paper": PAPER, "multilevel": MULTILEVEL}
METHODS = PAPER.methods | MULTILEVEL.methods


def method_name(method: str) -> str:
    """Return a method's name spelled out."""
    return METHODS[method].title if method in METHODS else "an extra method"


def method_key(methods: Iterable[str], title: Callable[[str], str] = method_name) -> str:
    """Return a sentence that spells out each method's short name, for under a table or figure."""
    return "; ".join(f"{method}, {title(method)}" for method in methods) + "."
