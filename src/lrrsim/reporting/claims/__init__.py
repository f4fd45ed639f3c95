"""The paper's checkable statements, each as a check computed from a summary."""

from ..results import Results
from . import about_lrr, about_tau2
from .judging import Finding, judge

CLAIMS = (*about_tau2.CLAIMS, *about_lrr.CLAIMS)


def check_claims(results: Results) -> list[Finding]:
    return [judge(claim, results) for claim in CLAIMS]
