"""A trial calls a user's function on a few replicates before any job is spent on it.

Measures are tried here, generators in generator_trial.py, and methods in method_trial.py. Each
trial raises InputError, naming the user's file, for a fault that would spoil the campaign.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..simulation import Label
from ..simulation.batches import AnyBatch, draw_batches
from ..simulation.design import AnyConfiguration, digest
from ..simulation.estimates import Fits
from ..simulation.populations import Population
from .measures import UserMeasure, targets_beside
from .references import UserFunction
from .trial_record import Trial

_SECONDS_A_POINT = 0.3
_MOST_REPLICATES = 96
_MOST_MADE_UP_ESTIMATES = 200


class TrialPoint(NamedTuple):
    """A point is a configuration at which a function is tried."""

    index_in_grid: int
    configuration: AnyConfiguration


class TrialData(NamedTuple):
    """This is where a trial gets its replicates."""

    points: Sequence[TrialPoint]  # from the grid's small end to its large one
    # It takes a configuration, and the replications of the campaign that is imitated.
    population: Callable[[AnyConfiguration, int], Population]
    study_estimators: Sequence[str]
    seed: int
    level: float

    @property
    def in_own_terms(self) -> bool:
        """Return whether the study has `conditions`."""
        return self.points[0].configuration.in_own_terms

    def batch(self, point: TrialPoint, replicates: range, form: str) -> AnyBatch:
        """Return those replicates, or as many of them as fit into one batch."""
        population = self.population(point.configuration, replicates.stop)
        return next(draw_batches(population, replicates, [form], seed=self.seed, level=self.level))


def affordable_replicates(seconds_each: float) -> int:
    """Return how many replicates a trial has time for at one point."""
    return int(min(_MOST_REPLICATES, _SECONDS_A_POINT / max(seconds_each, 1e-9)))


def try_measure(
    measure: UserMeasure,
    reference: UserFunction,
    quantities: Mapping[tuple[str, str], Collection[str]],
    data: TrialData,
    replications: int,
) -> Trial:
    """Try a measure on made-up estimates, since real ones may take hours.

    `quantities` says what each method gives, by target and method.
    """
    count = min(replications, _MOST_MADE_UP_ESTIMATES)
    values = []

    def gives_a_number(target: str, method: str) -> bool:
        # Another target is often a flag, such as `converged`, by which the measure picks its rows.
        flags = np.resize([1.0, 0.0, 1.0, 0.5], count)
        names = targets_beside(method, quantities, in_own_terms=data.in_own_terms)
        others = dict.fromkeys(names, flags)
        for _, configuration in data.points:
            truth = configuration.values.get(target)
            if type(truth) not in (int, float):
                truth = 0.5
            for estimator in data.study_estimators:
                fits = _made_up_fits(quantities[target, method], truth, count)
                measured = measure.compute(
                    fits,
                    configuration,
                    study_estimator=estimator,
                    method=method,
                    target=target,
                    estimates_by_target=others,
                )
                if np.isfinite(measured.value):
                    values.append(f"{measured.value:.9g}")
                    return True
        return False

    trial = Trial()
    for target, method in quantities:
        if gives_a_number(target, method):
            trial.labels.append(Label(target, method, reference.name))
    if not trial.labels:
        targets = ", ".join(dict.fromkeys(target for target, _ in quantities))
        problem = f"{measure} gave no number for any method. The targets are {targets}."
        if re.search(r"\btarget\b", _searchable_code(reference)):
            raise InputError(f"{problem} Check the one that it asks for.")
        trial.warnings.append(problem)
    trial.values = digest(values)
    trial.takes = list(measure.arguments(data.points[0].configuration))
    return trial


def _made_up_fits(quantities: Collection[str], truth: Any, count: int) -> Fits:
    rng = np.random.default_rng(1)
    estimate = rng.normal(truth + 0.1, 0.02, count)
    se = rng.uniform(0.04, 0.08, count)
    rows = {
        "estimate": estimate,
        "centre": estimate,
        "se": se,
        "p": rng.uniform(size=count),
        "lower": estimate - 2 * se,
        "upper": estimate + 2 * se,
        "verdict": np.zeros(count),
        "truth": np.full(count, float(truth)),
    }
    return {name: rows[name] for name in quantities}


def _searchable_code(function: UserFunction) -> str:
    """Return a function's file, or for a function object, the names and constants in it."""
    if function.source:
        _, content = function.read()
        return content.decode(errors="replace")
    code = getattr(function.function_object, "__code__", None)
    return str((code.co_names, code.co_consts)) if code else ""
