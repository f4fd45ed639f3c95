"""Turns a claim and a summary into a verdict, by one rule for all claims."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..results import Results
from .evidence import Estimate, Evidence, NotCoveredError

REPRODUCED, PARTLY, NOT_REPRODUCED, NOT_COVERED = VERDICTS = (
    "reproduced",
    "partly",
    "not reproduced",
    "not covered",
)
RULE = (
    "A claim is a range in which some values, its cases, should lie. A case agrees or disagrees "
    "when it is more than two Monte Carlo standard errors inside or outside that range, and is "
    "otherwise undecided. If over half of the cases are undecided, or the grid lacks any, the "
    "claim is not covered. It is reproduced if 90% of the decided cases agree (75% where the paper "
    "says “usually”, “generally” or “often”), partly if half do, and otherwise not reproduced."
)
_DECISIVE_ERRORS = 2
_MOST, _MOST_IF_HEDGED, _HALF = 0.9, 0.75, 0.5


class Claim(NamedTuple):
    name: str
    says: str  # the paper's statement, in our words
    criterion: str  # what `cases` computes; the range is added to it
    cases: Callable[[Evidence], Estimate]
    low: float = -math.inf
    high: float = math.inf
    hedged: bool = False

    @property
    def full_criterion(self) -> str:
        if self.low == -math.inf:
            return f"{self.criterion}: at most {self.high:g}."
        if self.high == math.inf:
            return f"{self.criterion}: at least {self.low:g}."
        return f"{self.criterion}: from {self.low:g} to {self.high:g}."


class Finding(NamedTuple):
    """A row of claims.csv. `value` and `mcse` are those of the median case."""

    claim: str
    paper_says: str
    criterion: str
    verdict: str
    reason: str
    value: float = math.nan
    mcse: float = math.nan
    lowest: float = math.nan
    highest: float = math.nan
    figures: str = ""


def judge(claim: Claim, results: Results) -> Finding:
    evidence, head = Evidence(results), (claim.name, claim.says, claim.full_criterion)
    try:
        cases = claim.cases(evidence)
    except NotCoveredError as lack:
        return Finding(*head, NOT_COVERED, str(lack))

    value, mcse = (a.ravel() for a in np.broadcast_arrays(cases.value, cases.mcse))
    depth = np.minimum(value - claim.low, claim.high - value)
    # A share of exactly 0 or 1 has an estimated error of 0, yet is only known to about 1/R.
    noise = _DECISIVE_ERRORS * np.maximum(mcse, 1.5 / results.settings.replications)
    agree, disagree = int((depth > noise).sum()), int((depth < -noise).sum())
    undecided = len(value) - agree - disagree
    reason = f"Cases: {agree:,} agree, {disagree:,} disagree, {undecided:,} undecided."
    if undecided > len(value) / 2:
        verdict, reason = NOT_COVERED, f"{reason} It needs more replications."
    elif (share := agree / (agree + disagree)) >= (_MOST_IF_HEDGED if claim.hedged else _MOST):
        verdict = REPRODUCED
    else:
        verdict = PARTLY if share >= _HALF else NOT_REPRODUCED
    median = np.argsort(value, kind="stable")[len(value) // 2]
    numbers = float(value[median]), float(mcse[median]), float(value.min()), float(value.max())
    return Finding(*head, verdict, reason, *numbers, " ".join(evidence.figures()))
