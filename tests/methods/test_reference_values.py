"""These tests compare the methods with metafor's values, and with 60-digit arithmetic."""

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


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("studies", "estimator", "expected"), CASES)
def test_every_reference_value_is_met(studies, estimator, expected):
    found = lrrsim.analyze(pd.DataFrame(studies), study_estimator=estimator).to_dict()
    for key, values in expected.items():
        if isinstance(values, dict):
            for method, value in values.items():
                assert found[key][method] == close_to(value), (key, method)
        else:
            assert found[key] == close_to(values), key


def test_all_the_reference_cases_are_here():
    assert len(CASES) == 36 * 3 + 9


def test_swapping_the_arms_mirrors_the_estimates_except_with_the_papers_correction():
    table = pd.DataFrame(reference_cases()[31]["studies"])
    swapped = table.rename(columns=lambda name: name.translate(str.maketrans("12", "21")))

    def estimates(studies, estimator):
        by_method = lrrsim.analyze(studies, study_estimator=estimator).to_dict()["lrr"]
        return np.array(list(by_method.values()))

    def mirrors(estimator):
        return np.allclose(estimates(table, estimator), -estimates(swapped, estimator), rtol=1e-9)

    assert mirrors("usual")
    assert mirrors("lajeunesse")
    assert not mirrors("corrected")  # its variance has a minus sign before one arm's term
