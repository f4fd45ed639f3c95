"""These numbers define the paper's words. They come from its text, never from our results."""

from ..design import PAPER_GRID

SMALL_N = (4, 10, 20, 40)
LARGE_N = (100, 250, 640, 1000)
FEW_STUDIES = (5, 10, 30)
MANY_STUDIES = (50, 100, 125)
POSITIVE_TAU2 = PAPER_GRID.tau2[1:]

NOMINAL = 0.95
LOW_COVERAGE, HIGH_COVERAGE = 0.93, 0.97  # the paper's own limits of the satisfactory
COVERAGE_STEP = 0.02  # the half-width of that band: less is "little", more is "substantial"
NEGLIGIBLE = 0.01  # "essentially no" bias, or no change of bias or coverage
SMALL_LRR_BIAS = 0.02  # 2% of the ratio
SMALL_TAU2_BIAS = 0.05  # half a step of the grid
SUBSTANTIAL_TAU2_BIAS = 0.1  # a whole step


def about(value: float) -> tuple[float, float]:
    """Return the range that "about" or "around" a value stands for: within a quarter of it."""
    return 0.75 * value, 1.25 * value
