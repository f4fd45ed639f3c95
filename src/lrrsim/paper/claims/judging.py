"""This module turns a claim and a summary into a verdict, by one rule for all claims."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...views.arrays import Results
from .evidence import Estimate, Evidence, NotCoveredError

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
NOT_COVERED = "not covered"
VERDICTS = (REPRODUCED, PARTLY, NOT_REPRODUCED, NOT_COVERED)
RULE = (
    "A claim is a range in which some values, its cases, should lie. A case agrees or disagrees "
    "when it is more than two Monte Carlo standard errors inside or outside that range, and is "
    "otherwise undecided. If over half of the cases are undecided, or the grid lacks any, the "
    "claim is not covered. It is reproduced if 90% of the decided cases agree (75% where the paper "
    "says “usually”, “generally” or “often”), partly if half do, and otherwise not reproduced."
)
_DECISIVE_ERRORS = 2
# So many of the decided cases must agree.
_SHARE_TO_REPRODUCE = 0.9
_SHARE_TO_REPRODUCE_IF_HEDGED = 0.75
_SHARE_FOR_PARTLY = 0.5


class Claim(NamedTuple):
    """A claim holds if the values that `cases` computes lie between `low` and `high`."""

    name: str
    says: str  # the paper's statement, in our words
    criterion: str  # what `cases` computes; the range is added to it
    cases: Callable[[Evidence], Estimate]
    low: float = -math.inf
    high: float = math.inf
    hedged: bool = False  # the paper says "usually", "generally" or "often"

    @property
    def full_criterion(self) -> str:
        """Return the criterion with its range."""
        if self.low == -math.inf:
            return f"{self.criterion}: at most {self.high:g}."
        if self.high == math.inf:
            return f"{self.criterion}: at least {self.low:g}."
        return f"{self.criterion}: from {self.low:g} to {self.high:g}."


class Finding(NamedTuple):
    """A finding is a row of claims.csv. `value` is the median of its cases."""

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
    """Check a claim against the results, as RULE describes."""
    evidence = Evidence(results)
    try:
        cases = claim.cases(evidence)
    except NotCoveredError as error:
        return Finding(claim.name, claim.says, claim.full_criterion, NOT_COVERED, str(error))

    value, mcse = (array.ravel() for array in np.broadcast_arrays(cases.value, cases.mcse))
    distance_inside = np.minimum(value - claim.low, claim.high - value)
    # A share of exactly 0 or 1 has an estimated error of 0, yet is only known to about 1/R.
    noise = _DECISIVE_ERRORS * np.maximum(mcse, 1.5 / evidence.fewest_replications)
    agree = int((distance_inside > noise).sum())
    disagree = int((distance_inside < -noise).sum())
    undecided = len(value) - agree - disagree

    reason = f"Cases: {agree:,} agree, {disagree:,} disagree, {undecided:,} undecided."
    if undecided > len(value) / 2:
        verdict = NOT_COVERED
        reason += " It needs more replications."
    else:
        verdict = _verdict(agree / (agree + disagree), claim.hedged)
    middle = np.argsort(value, kind="stable")[[(len(value) - 1) // 2, len(value) // 2]]
    return Finding(
        claim=claim.name,
        paper_says=claim.says,
        criterion=claim.full_criterion,
        verdict=verdict,
        reason=reason,
        value=float(value[middle].mean()),
        mcse=float(mcse[middle].mean()),  # of two cases, this is the most that it can be
        lowest=float(value.min()),
        highest=float(value.max()),
        figures=" ".join(evidence.figures()),
    )


def _verdict(share_agreeing: float, is_hedged: bool) -> str:
    needed = _SHARE_TO_REPRODUCE_IF_HEDGED if is_hedged else _SHARE_TO_REPRODUCE
    if share_agreeing >= needed:
        return REPRODUCED
    if share_agreeing >= _SHARE_FOR_PARTLY:
        return PARTLY
    return NOT_REPRODUCED
