"""How many decimals a table's numbers get."""

import math
from typing import Any

import numpy as np

NO_VALUE, FAILURE_MARK = "–", "†"


def decimals_for(error: float) -> int:
    """Return the decimals at which a positive error has one significant digit. It may be < 0."""
    return -math.floor(math.log10(float(f"{error:.1g}")))


def usual_decimals(values: Any, errors: Any) -> int:
    """Return the decimals that suit most values of one measure."""
    errors = np.asarray(errors, dtype=float)
    errors = errors[np.isfinite(errors) & (errors > 0)]
    if len(errors):
        return decimals_for(np.median(errors))
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return 2 + decimals_for(np.median(sizes)) if len(sizes) else 3


def with_decimals(number: float, decimals: int) -> str:
    """Return a rounded number, never as -0.00, and with an exponent if it would be very long."""
    if not math.isfinite(number):
        return NO_VALUE
    rounded = round(number, decimals) + 0.0
    is_wild = abs(rounded) >= 10.0 ** (12 - max(decimals, 0))
    if rounded and (decimals > 7 or decimals < -5 or is_wild):
        significant = 2 if is_wild else max(0, decimals + math.floor(math.log10(abs(rounded))))
        return f"{rounded:.{min(significant, 14)}e}"
    return f"{rounded:.{min(max(decimals, 0), 7)}f}"


def decimals_of_a_column(values: Any, errors: Any, *, is_share: bool) -> int:
    """Return the usual decimals, or one more if a small error would otherwise be shown as 0."""
    values, errors = np.asarray(values, dtype=float), np.asarray(errors, dtype=float)
    errors = errors[np.isfinite(errors) & (errors > 1e-12 * np.abs(values))]  # not mere rounding
    usual = usual_decimals(values, errors)
    if not len(errors):
        return usual
    if is_share and np.median(errors) < 0.02:  # or coverages of 0.945 and 0.954 would look alike
        usual = max(usual, 3)
    # The error of a share near 0 or 1 is always small.
    most = max(usual, 3) if is_share else usual + 2
    return min(max(usual, decimals_for(errors.min())), most)
