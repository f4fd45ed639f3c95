"""How long work takes on one core, and what to ask a cluster for.

Built-in code is priced for the benchmark machine. Users' code is timed.
"""

import math
from collections.abc import Iterable

from ...simulation import CHUNK_SIZE
from ...simulation.design import AnyConfiguration, Configuration
from ..settings.keys import Settings
from ..settings.record import STORED_AS
from .tasks import Task
from .timing import GENERATOR, Rates, Timings

_NANOSECONDS_A_SUBJECT = {"lognormal": 0.7, "normal": 0.0, "gamma": 9.0}
_NANOSECONDS_A_STUDY = {"lognormal": 20.0, "normal": 25.0, "gamma": 10.0}
# For a fit, and for each of its rows.
_NANOSECONDS_TO_FIT = {STORED_AS["paper"]: (1000.0, 22.0), STORED_AS["multilevel"]: (4000.0, 120.0)}
_SECONDS_A_TALLY = 0.0003  # a chunk's, for one family and study estimator
_SECONDS_TO_FOLD_A_TALLY, _SECONDS_TO_FOLD_AN_OLD_ONE = 0.0001, 0.005
_SECONDS_TO_SUM_UP = 0.0005  # a configuration, for one family and study estimator
SECONDS_TO_START_A_JOB = 6.0  # on a cluster
SECONDS_A_FIGURE = 0.5

_SLOWEST_NODE = 5  # times the benchmark machine
_START_UP_MINUTES = 5  # enough for a first compilation on a busy file system
_LONGEST_MINUTES = 24 * 60


def seconds(
    configuration: AnyConfiguration, tasks: Iterable[Task], settings: Settings, rates: Rates
) -> float:
    """The CPU time of that configuration's `tasks`. Code that is not yet timed counts as a fit."""
    rows = configuration.rows

    def fit(family: str) -> float:
        each, each_row = _NANOSECONDS_TO_FIT.get(family, _NANOSECONDS_TO_FIT[STORED_AS["paper"]])
        measured = family not in _NANOSECONDS_TO_FIT and rates.of(family, configuration)
        return measured or 1e-9 * (each + rows * each_row)

    if isinstance(configuration, Configuration):
        draw = 1e-9 * configuration.subjects * _NANOSECONDS_A_SUBJECT[configuration.distribution]
        draw += 1e-9 * rows * _NANOSECONDS_A_STUDY[configuration.distribution]
    else:
        draw = fit(GENERATOR)
    total = 0.0
    for task in tasks:
        fits = sum(fit(family) * len(estimators) for family, estimators in task.wanted.items())
        total += task.replicates(settings) * (draw + fits)
        total += (task.stop - task.first) * sum(map(len, task.wanted.values())) * _SECONDS_A_TALLY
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


def worker_megabytes(rows: int, timings: Timings | None = None) -> int:
    """Python with its libraries, a share of the job's Snakemake, and 16 arrays of a chunk."""
    users_code = timings.megabytes if timings else 0
    return 700 + math.ceil(16 * 8 * rows * CHUNK_SIZE / 1e6 + users_code)


def summary_megabytes(settings: Settings) -> int:
    """For the steps that hold the whole summary."""
    return 1500 + math.ceil(0.2 * settings.grid.size)


def megabytes_to_request(megabytes: int, attempt: int) -> int:
    """Grows by half with each attempt."""
    return megabytes * (attempt + 1) // 2
