"""What the report says of Monte Carlo errors: those reached, and what smaller ones would take."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..results.shown import DIFFERENCE_SUFFIX
from ..simulation.measures import FAILURES, UNBOUNDED
from ..views.arranging import describe_configuration
from ..views.arrays import Results

_MOST_CONFIGURATIONS_LISTED = 15
_ROUND_NUMBERS = (5, 2, 1)


class Need(NamedTuple):
    """What one error of a measure would take."""

    error: float
    most: int  # replications, in the noisiest configuration
    mean: int  # over the configurations, which is what `precision` would spend


class Shortfall(NamedTuple):
    """A configuration that reached `replications` before the precision that was asked for."""

    where: str
    measure: str
    error: float
    needed: int


def needs(results: Results) -> Iterator[tuple[str, float, list[Need]]]:
    """Yield each main measure with its largest error, and the needs of three smaller errors."""
    catalogue = results.summary.catalogue
    drawn = (x.measure for x in results.all_topics if not x.measure.endswith(DIFFERENCE_SUFFIX))
    for measure in dict.fromkeys(catalogue.look_up(name).measure for name in drawn):
        errors, variances = _errors_and_variances(results, measure)
        if measure not in (FAILURES, UNBOUNDED) and errors.max() > 0:
            counts = {x: variances / x**2 for x in _round_numbers_below(errors.max())}
            listed = [Need(x, _about(n.max()), _about(n.mean())) for x, n in counts.items()]
            yield measure, float(errors.max()), listed


def shortfalls(results: Results) -> tuple[int, list[Shortfall]]:
    """Return how many configurations fall short of `precision`, and the worst of them."""
    settings, found = results.settings, {}
    for measure, wanted in settings.precision.items():
        errors, variances = _errors_and_variances(results, measure, settings.replications)
        for index in np.flatnonzero(errors > wanted).tolist():
            where = describe_configuration(results.campaign, results.configurations[index])
            needed = _about(variances[index] / wanted**2)
            found[index, measure] = Shortfall(where, measure, float(errors[index]), needed)
    worst = sorted(found.values(), key=lambda each: -each.needed)
    return len({index for index, _ in found}), worst[:_MOST_CONFIGURATIONS_LISTED]


def _errors_and_variances(
    results: Results, measure: str, fewest_replications: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return each configuration's largest error, and its largest variance of one replicate."""
    catalogue = results.summary.catalogue
    shown = map(catalogue.look_up, results.labels["measure"])
    rows = [each.measure == measure and not each.is_difference for each in shown]
    counts = results.arrays["replications"][rows]
    errors = np.nan_to_num(results.arrays["mcse"][rows], posinf=0) * (counts >= fewest_replications)
    return errors.max(axis=0, initial=0), (errors**2 * counts).max(axis=0, initial=0)


def _round_numbers_below(number: float) -> list[float]:
    power = math.floor(math.log10(number))
    candidates = (float(f"{x}e{power - step}") for step in (0, 1) for x in _ROUND_NUMBERS)
    return [each for each in candidates if each < number][:3]


def _about(count: float) -> int:
    """Return a count with two significant digits."""
    return max(1, round(float(f"{count:.2g}")))
