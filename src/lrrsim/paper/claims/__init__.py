"""This package checks the paper's statements against a summary."""

from ...views.arrays import Results
from . import about_lrr, about_tau2
from .judging import Finding, judge

CLAIMS = (*about_tau2.CLAIMS, *about_lrr.CLAIMS)


def check_claims(results: Results) -> list[Finding]:
    """Return a finding for each of the paper's claims."""
    return [judge(claim, results) for claim in CLAIMS]
