"""How long work takes on one core of the benchmark machine, and what to ask a cluster for."""

import math
from collections.abc import Iterable

from ..simulation import CHUNK_SIZE
from ..simulation.design import Configuration
from .store import Wanted

_NANOSECONDS_A_SUBJECT = {"lognormal": 0.7, "normal": 0.0, "gamma": 9.0}
_NANOSECONDS_A_STUDY = {"lognormal": 20.0, "normal": 25.0, "gamma": 10.0}
_NANOSECONDS_A_FIT, _NANOSECONDS_A_FITTED_STUDY = 1000.0, 22.0
_SECONDS_A_FILE = 0.001
SECONDS_TO_READ_A_FILE = 0.005  # on a network file system
SECONDS_A_FIGURE = 0.5

_SLOWEST_NODE = 5  # times the benchmark machine
_START_UP_MINUTES = 5  # enough for a first compilation on a busy file system
_LONGEST_MINUTES = 24 * 60


def seconds(configuration: Configuration, work: Iterable[tuple[int, int, Wanted]]) -> float:
    """The CPU time of `work`, as from `Inventory.work_left`. An extra method counts as a fit."""
    k, distribution = configuration.k, configuration.distribution
    draw = configuration.subjects * _NANOSECONDS_A_SUBJECT[distribution]
    draw += k * _NANOSECONDS_A_STUDY[distribution]
    fit = _NANOSECONDS_A_FIT + k * _NANOSECONDS_A_FITTED_STUDY
    return sum(
        replicates * (draw + fit * sum(map(len, wanted.values()))) * 1e-9
        + chunks * len(wanted) * _SECONDS_A_FILE
        for chunks, replicates, wanted in work
    )


def minutes_to_request(seconds_a_core: float, attempt: int) -> int:
    """Doubles with each attempt."""
    minutes = _START_UP_MINUTES + math.ceil(_SLOWEST_NODE * seconds_a_core / 60)
    return min(_LONGEST_MINUTES, minutes << (attempt - 1))


def worker_megabytes(k: int) -> int:
    """Python with its libraries, a share of the job's Snakemake, and 16 arrays of a chunk."""
    return 700 + math.ceil(16 * 8 * k * CHUNK_SIZE / 1e6)


def summary_megabytes(configurations: int) -> int:
    """For the steps that hold the whole summary."""
    return 1500 + math.ceil(0.2 * configurations)


def megabytes_to_request(megabytes: int, attempt: int) -> int:
    """Grows by half with each attempt."""
    return megabytes * (attempt + 1) // 2
