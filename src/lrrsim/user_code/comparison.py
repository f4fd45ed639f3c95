"""These functions decide whether two runs of the same fit gave the same result."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..simulation import Label

# Another processor rounds differently, and an optimiser magnifies that.
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-10
_NAME_OF_A_TIMING = re.compile(
    r"time|elapsed|duration|clock|(^|[^a-z])(m?s|secs?|seconds|mins?|minutes|cpu|took)($|[^a-z])",
    re.IGNORECASE,
)


def differ(stored: ArrayLike, again: ArrayLike, scale: ArrayLike = 0.0) -> NDArray[np.bool_]:
    """Return where two arrays differ by more than rounding. Two failures are equal.

    `scale` is the usual size of such numbers, against which one near zero is judged.
    """
    absolute = _NEGLIGIBLE + _TOLERANCE * np.asarray(scale)
    return ~np.isclose(again, stored, rtol=_TOLERANCE, atol=absolute, equal_nan=True)


def is_a_timing(
    label: Label,
    targets_with_a_truth: Collection[str],
    values: ArrayLike,
    seconds_a_fit: float,
    *,
    always_differs: bool = False,
) -> bool:
    """Return whether a result seems to be how long a fit took, by its name or by its `values`.

    Most timings differ between any two calls, which the trial sees. But R's proc.time() counts
    whole milliseconds, so it is often the same twice.
    """
    if not label.method or label.name != "estimate" or label.target in targets_with_a_truth:
        return False
    seconds = np.asarray(values, dtype=float)
    seconds = seconds[np.isfinite(seconds)]
    if (seconds < 0).any():
        return False
    if _NAME_OF_A_TIMING.search(label.target):
        return True
    are_milliseconds = np.allclose(seconds, seconds.round(3), rtol=0, atol=1e-8)
    are_counts = np.array_equal(seconds, seconds.round())
    if are_counts or not (are_milliseconds or always_differs):
        return False
    return bool(np.median(seconds) <= 0.01 + 5 * seconds_a_fit)
