"""Tries users' code on a few replicates before any job is spent on it, and times it."""

import resource
import sys
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..simulation import CHUNK_SIZE
from ..simulation.chunk import Scorer, simulate
from ..simulation.populations import Population
from ..simulation.tallies import Message, Tally, commonest
from .generators import GeneratedPopulation
from .methods import UserMethod
from .r_process import running_process

_SECONDS_A_POINT = 0.3
_MOST_REPLICATES = 96
_REPLICATES_TO_CONDEMN, _SECONDS_TO_CONDEMN = 20, 10.0


class Trial(NamedTuple):
    seconds: list[float]  # for one replicate of each population
    megabytes: float  # that a chunk may take beyond a worker's own


def try_generator(populations: Sequence[Population], seed: int, level: float) -> Trial:
    trial = _try(lambda batch: [], populations, ["usual"], seed, level)
    assert isinstance(populations[-1], GeneratedPopulation)
    populations[-1].check_randomness(seed)
    return trial


def try_method(
    method: UserMethod,
    populations: Sequence[Population],
    estimators: Sequence[str],
    seed: int,
    level: float,
) -> Trial:
    """Raise InputError, with the user's file, if it fails, or returns a wrong shape."""
    return _try(method, populations, estimators, seed, level)


def _try(
    scorer: Scorer,
    populations: Sequence[Population],
    estimators: Sequence[str],
    seed: int,
    level: float,
) -> Trial:
    tallies: list[Tally] = []

    def seconds_each(population: Population, count: int, estimator: str) -> float:
        wanted = {scorer: [estimator]}
        by_scorer = simulate(population, range(count), wanted, seed=seed, level=level)
        tallies.append(tally := by_scorer[scorer][estimator])
        return (tally.seconds if isinstance(scorer, UserMethod) else tally.draw_seconds) / count

    # The first calls pay for imports. With as many replicates as rows, a sum over the wrong axis
    # would go unnoticed, so two counts are tried.
    for estimator in estimators:
        seconds_each(populations[0], 2, estimator)
    seconds, growth = [], 0.0
    for population in populations:
        each, before = seconds_each(population, 3, estimators[-1]), _peak_megabytes()
        if (count := int(min(_MOST_REPLICATES, _SECONDS_A_POINT / max(each, 1e-9)))) > 3:
            each = seconds_each(population, count, estimators[-1])
            growth = max(growth, (_peak_megabytes() - before) * CHUNK_SIZE / count)
        seconds.append(each)

    if isinstance(scorer, UserMethod) and _has_always_failed(tallies):
        count = int(min(_REPLICATES_TO_CONDEMN, _SECONDS_TO_CONDEMN / max(seconds[-1], 1e-9)))
        seconds_each(populations[-1], max(count, 1), estimators[-1])
        _refuse_if_it_always_fails(scorer, tallies)
    r_process = running_process()
    return Trial(seconds, growth + (1.5 * r_process.megabytes() if r_process else 0))


def _errors(tallies: list[Tally]) -> list[Message]:
    return [each for tally in tallies for each in tally.messages if each.kind == "error"]


def _has_always_failed(tallies: list[Tally]) -> bool:
    errors, tried = sum(x.times for x in _errors(tallies)), sum(x.replications for x in tallies)
    return errors >= tried or not any(tally.labels for tally in tallies)


def _refuse_if_it_always_fails(method: UserMethod, tallies: list[Tally]) -> None:
    if _has_always_failed(tallies) and (errors := commonest(_errors(tallies))):
        raise InputError(
            f"The extra method {method.name} ({method.function.where}) failed on every replicate "
            f"of its trial: {errors[0].text.rstrip('.')}. It is called as "
            f"{method.name}(studies, level), with a data frame that has yi and vi."
        )


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
