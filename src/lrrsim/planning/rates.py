"""These functions give the time that built-in code takes for one replicate.

The rates are those of the reference machine. `python -m benchmarks plans` checks them.
"""

import math
from collections.abc import Sequence

from ..simulation import CHUNK_SIZE
from ..simulation.design import Configuration
from .machine import Slowness

_NANOSECONDS_TO_DRAW_A_SUBJECT = {"lognormal": 1.25, "normal": 0.0, "gamma": 18.0}
_NANOSECONDS_TO_DRAW_A_ROW = {"lognormal": 50.0, "normal": 70.0, "gamma": 40.0}
_NANOSECONDS_TO_START_A_FIT = {"paper": 600.0, "multilevel": 3000.0}
_NANOSECONDS_TO_FIT_A_ROW = {"paper": 30.0, "multilevel": 100.0}
_SECONDS_AROUND_A_CHUNK = 0.0005  # to tally it and store it, for one family and study estimator
# The rest of a lognormal arm's time goes into its normals, which siblings share.
_SHARE_FOR_EXPONENTIALS = 0.42


def seconds_to_draw(siblings: Sequence[Configuration], slowness: Slowness) -> float:
    """Return the time to draw one configuration, or several that share their draws."""
    longest = max(siblings, key=lambda configuration: configuration.k)
    distribution = longest.distribution
    treatment_arms = len({(each.lrr, each.tau2) for each in siblings})
    arms_in_full = float(treatment_arms)
    if distribution == "lognormal":
        arms_in_full = 1 + (treatment_arms - 1) * _SHARE_FOR_EXPONENTIALS
    share = longest.control_share
    subjects = longest.subjects * (share + (1 - share) * arms_in_full)
    rows = longest.rows * (1 + treatment_arms) / 2
    nanoseconds = subjects * _NANOSECONDS_TO_DRAW_A_SUBJECT[distribution]
    nanoseconds += rows * _NANOSECONDS_TO_DRAW_A_ROW[distribution]
    return 1e-9 * nanoseconds * slowness.vectors


def seconds_to_fit(method_set: str, rows: int, slowness: Slowness) -> float:
    """Return the time to fit a set of methods, with one study estimator."""
    start, each_row = _NANOSECONDS_TO_START_A_FIT[method_set], _NANOSECONDS_TO_FIT_A_ROW[method_set]
    # Fits mix vector arithmetic with divisions and branches.
    fit = 1e-9 * (start + rows * each_row) * math.sqrt(slowness.vectors * slowness.interpreter)
    return fit + _SECONDS_AROUND_A_CHUNK / CHUNK_SIZE * slowness.interpreter
