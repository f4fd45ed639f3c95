"""These tests compare our own logarithms and exponentials with NumPy's."""

import numba
import numpy as np
import pytest

from lrrsim.compiled.elementary import DOUBLE, SINGLE, exp, exp2_minus, log, log1p
from lrrsim.compiled.vectors import load, store


def on_vectors(formula):
    """Return a function that applies a formula for vectors of 8 numbers to a whole array."""
    formula = numba.njit(formula)

    @numba.njit
    def apply(x):
        out = np.empty_like(x)
        for start in range(0, len(x), 8):
            store(out, start, formula(load(x, start, 8)))
        return out

    return apply


WIDE = np.geomspace(1e-10, 1e10, 8000)
NEAR_ZERO = np.geomspace(1e-12, 0.49, 8000)


@pytest.mark.parametrize(
    ("formula", "exact", "x", "tolerance"),
    [
        (lambda x: log(x, DOUBLE), np.log, np.r_[WIDE**30, 1 + NEAR_ZERO], 1e-15),
        (lambda x: log1p(x), np.log1p, WIDE**3, 1e-15),
        (lambda x: exp(x), np.exp, np.linspace(-690, 690, 8000), 2e-13),
        (lambda x: log(x, SINGLE), np.log, np.r_[WIDE, 1 - NEAR_ZERO].astype("f4"), 3e-7),
        (
            lambda x: exp2_minus(x, 0.0, SINGLE),
            np.exp2,
            np.linspace(-99, 126, 8000, dtype="f4"),
            2e-7,
        ),
        (
            lambda x: exp2_minus(x, 1.0, SINGLE),
            lambda x: np.expm1(x * np.log(2)),
            np.r_[NEAR_ZERO, -NEAR_ZERO].astype("f4"),
            3e-7,
        ),
    ],
    ids=["log", "log1p", "exp", "single log", "single exp2", "single expm1"],
)
def test_relative_error(formula, exact, x, tolerance):
    np.testing.assert_allclose(on_vectors(formula)(x), exact(x.astype(float)), rtol=tolerance)
