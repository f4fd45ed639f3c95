"""The trial of a measure, on made-up estimates, since real ones may take hours."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...simulation.design import AnyConfiguration
from ...simulation.measures import Fits
from ..measures import UserMeasure
from .findings import Trial

Given = Mapping[tuple[str, str], Collection[str]]  # quantities, by target and method


def try_measure(
    measure: UserMeasure,
    code: str,
    given: Given,
    configurations: Sequence[AnyConfiguration],
    estimators: Sequence[str],
    replications: int,
) -> Trial:
    """Raises InputError, with the user's file, if it fails or wants an unknown target."""
    trial, targets = Trial(), list(dict.fromkeys(target for target, _ in given))
    for (target, method), quantities in given.items():
        values = (
            measure.of(
                _made_up(quantities, each.values.get(target, 0.5), min(replications, 200)),
                each,
                study_estimator=estimator,
                method=method,
                target=target,
            ).value
            for each in configurations
            for estimator in estimators
        )
        trial.labels += [(target, method, measure.function.name)] * any(map(np.isfinite, values))
    if not trial.labels:
        problem = f"{measure} gave no number for any method. The targets are {', '.join(targets)}."
        if re.search(r"\btarget\b", code):
            raise InputError(f"{problem} Check the one that it asks for.")
        trial.warnings.append(problem)
    trial.files = measure.function.own_files()
    return trial


def _made_up(quantities: Collection[str], truth: float, count: int) -> Fits:
    rng = np.random.default_rng(1)
    estimate, se = rng.normal(truth + 0.1, 0.02, count), rng.uniform(0.04, 0.08, count)
    rows = {"estimate": estimate, "centre": estimate, "se": se, "p": rng.uniform(size=count)}
    rows |= {"lower": estimate - 2 * se, "upper": estimate + 2 * se, "verdict": np.zeros(count)}
    return {name: (rows | {"truth": np.full(count, float(truth))})[name] for name in quantities}
