"""metafor's values, and those of 60-digit arithmetic."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from support import reference_cases

CASES = [
    pytest.param(case["studies"], estimator, expected, id=f"{case['name']}, {estimator}")
    for case in reference_cases()
    for estimator, expected in case["expected"].items()
]


@pytest.mark.parametrize(("studies", "estimator", "expected"), CASES)
def test_every_reference_value_is_met(studies, estimator, expected):
    found = lrrsim.analyze(pd.DataFrame(studies), study_estimator=estimator).to_dict()
    for key, values in expected.items():
        for method in values if isinstance(values, dict) else [None]:
            ours, theirs = (found[key][method], values[method]) if method else (found[key], values)
            assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9), (key, method)


def test_all_the_reference_cases_are_here():
    assert len(CASES) == 36 * 3 + 9


def test_swapping_the_arms_mirrors_every_result_but_for_the_papers_minus():
    table = pd.DataFrame(reference_cases()[31]["studies"])
    swapped = table.rename(columns=lambda name: name.translate(str.maketrans("12", "21")))

    def mirrors(estimator):
        one, other = (
            lrrsim.analyze(t, study_estimator=estimator).to_dict() for t in (table, swapped)
        )
        return np.allclose([*one["lrr"].values()], [-x for x in other["lrr"].values()], rtol=1e-9)

    assert [mirrors(name) for name in ("usual", "lajeunesse", "corrected")] == [True, True, False]
