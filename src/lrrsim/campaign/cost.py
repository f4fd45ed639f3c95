"""How long work takes on one core of the benchmark machine, and what to ask a cluster for."""

import math
from collections.abc import Iterable

from ..simulation import CHUNK_SIZE
from ..simulation.design import Configuration
from .settings import Settings
from .tasks import Task

_NANOSECONDS_A_SUBJECT = {"lognormal": 0.7, "normal": 0.0, "gamma": 9.0}
_NANOSECONDS_A_STUDY = {"lognormal": 20.0, "normal": 25.0, "gamma": 10.0}
_NANOSECONDS_A_FIT, _NANOSECONDS_A_FITTED_STUDY = 1000.0, 22.0
_SECONDS_A_TALLY = 0.0003  # a chunk's, for one family and study estimator
_SECONDS_TO_FOLD_A_TALLY, _SECONDS_TO_FOLD_AN_OLD_ONE = 0.0001, 0.005
_SECONDS_TO_SUM_UP = 0.0005  # a configuration, for one family and study estimator
SECONDS_TO_START_A_JOB = 6.0  # on a cluster
SECONDS_A_FIGURE = 0.5

_SLOWEST_NODE = 5  # times the benchmark machine
_START_UP_MINUTES = 5  # enough for a first compilation on a busy file system
_LONGEST_MINUTES = 24 * 60


def seconds(configuration: Configuration, tasks: Iterable[Task], settings: Settings) -> float:
    """The CPU time of that configuration's `tasks`. An extra method counts as a fit."""
    k, distribution = configuration.k, configuration.distribution
    draw = configuration.subjects * _NANOSECONDS_A_SUBJECT[distribution]
    draw += k * _NANOSECONDS_A_STUDY[distribution]
    fit = _NANOSECONDS_A_FIT + k * _NANOSECONDS_A_FITTED_STUDY
    total = 0.0
    for task in tasks:
        fits = sum(map(len, task.wanted.values()))
        total += task.replicates(settings) * (draw + fit * fits) * 1e-9
        total += (task.stop - task.first) * fits * _SECONDS_A_TALLY
    return total


def summary_seconds(settings: Settings, families: int, old_chunks: int) -> float:
    """To fold the store and add it up."""
    totals = settings.grid.size * families * len(settings.study_estimators)
    folding = totals * settings.chunks * _SECONDS_TO_FOLD_A_TALLY
    return totals * _SECONDS_TO_SUM_UP + folding + old_chunks * _SECONDS_TO_FOLD_AN_OLD_ONE


def minutes_to_request(seconds_a_core: float, attempt: int) -> int:
    """Doubles with each attempt."""
    minutes = _START_UP_MINUTES + math.ceil(_SLOWEST_NODE * seconds_a_core / 60)
    return min(_LONGEST_MINUTES, minutes << (attempt - 1))


def worker_megabytes(k: int) -> int:
    """Python with its libraries, a share of the job's Snakemake, and 16 arrays of a chunk."""
    return 700 + math.ceil(16 * 8 * k * CHUNK_SIZE / 1e6)


def summary_megabytes(settings: Settings) -> int:
    """For the steps that hold the whole summary."""
    return 1500 + math.ceil(0.2 * settings.grid.size)


def megabytes_to_request(megabytes: int, attempt: int) -> int:
    """Grows by half with each attempt."""
    return megabytes * (attempt + 1) // 2
