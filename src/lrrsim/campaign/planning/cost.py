"""How long work takes on one core, and what to ask a cluster for.

Built-in code is priced for the benchmark machine. Users' code is timed.
"""

import math
from collections.abc import Iterable

from ...simulation import CHUNK_SIZE
from ...simulation.design import AnyConfiguration, Configuration
from ...user_code.references import is_r
from ...user_code.trying.findings import GENERATOR, Trial
from ..settings.contents import quantities
from ..settings.record import STORED_AS, Campaign
from .tasks import Task
from .timing import Rates

_NANOSECONDS_A_SUBJECT = {"lognormal": 0.7, "normal": 0.0, "gamma": 9.0}
_NANOSECONDS_A_STUDY = {"lognormal": 20.0, "normal": 25.0, "gamma": 10.0}
# For a fit, and for each of its rows.
_NANOSECONDS_TO_FIT = {STORED_AS["paper"]: (1000.0, 22.0), STORED_AS["multilevel"]: (4000.0, 120.0)}
_SECONDS_A_TALLY = 0.0003  # a chunk's, for one family and study estimator
_SECONDS_TO_FOLD_A_TALLY, _SECONDS_TO_FOLD_AN_OLD_ONE = 0.0001, 0.005
_SECONDS_TO_SUM_UP = 0.0005  # a configuration, for one family and study estimator
_SECONDS_TO_FOLD_A_FIT, _SECONDS_AN_ESTIMATE, _SECONDS_A_MEASURE = 3e-6, 2e-6, 0.02
SECONDS_TO_START_A_JOB = 6.0  # on a cluster
SECONDS_A_FIGURE = 0.5

# A generator in Python draws a whole chunk, so a rank takes enough of it to be worth that.
_FITS_FOR_EACH_DRAW = 4  # by their time
_GRAINS = [size for size in range(1, CHUNK_SIZE) if CHUNK_SIZE % size == 0]

_SLOWEST_NODE = 5  # times the benchmark machine
_START_UP_MINUTES = 5  # enough for a first compilation on a busy file system
_LONGEST_MINUTES = 24 * 60


def priced(
    tasks: Iterable[Task], configuration: AnyConfiguration, campaign: Campaign, rates: Rates
) -> list[Task]:
    """With their CPU time and grain. Code that is not yet timed counts as one of our fits."""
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
    draws_chunks = campaign.generator and not is_r(campaign.generator.source)
    found: dict[tuple[int, int, int], Task] = {}
    for task in tasks:
        fits = sum(fit(family) * len(estimators) for family, estimators in task.wanted.items())
        if draws_chunks and task.grain < CHUNK_SIZE:
            worthwhile = _FITS_FOR_EACH_DRAW * CHUNK_SIZE * draw / fits
            task = task._replace(grain=next((x for x in _GRAINS if x >= worthwhile), CHUNK_SIZE))
        replicates, place = task.stop - task.start, (task.start, task.stop, task.grain)
        tallies = -(-replicates // CHUNK_SIZE) * sum(map(len, task.wanted.values()))
        other = found.get(place) or task._replace(seconds=replicates * draw)  # one draw serves both
        seconds = other.seconds + replicates * fits + tallies * _SECONDS_A_TALLY
        found[place] = task._replace(wanted=other.wanted | task.wanted, seconds=seconds)
    return list(found.values())


def summary_seconds(campaign: Campaign, old_chunks: int) -> float:
    """To fold the store and add it up."""
    settings = campaign.settings
    totals = settings.grid.size * len(campaign.families) * len(settings.study_estimators)
    seconds = totals * (_SECONDS_TO_SUM_UP + settings.chunks * _SECONDS_TO_FOLD_A_TALLY)
    kept = sum(map(campaign.can_be_cut, campaign.families)) / len(campaign.families)
    seconds += totals * settings.replications * kept * _SECONDS_TO_FOLD_A_FIT
    if settings.uses_estimates:
        each = len(quantities(campaign)) * settings.grid.size * len(settings.study_estimators)
        seconds += each * (
            settings.replications * _SECONDS_AN_ESTIMATE
            + len(campaign.own_measures) * _SECONDS_A_MEASURE
        )
    return seconds + old_chunks * _SECONDS_TO_FOLD_AN_OLD_ONE


def minutes_to_request(seconds_a_core: float, attempt: int) -> int:
    """Doubles with each attempt."""
    minutes = _START_UP_MINUTES + math.ceil(_SLOWEST_NODE * seconds_a_core / 60)
    return min(_LONGEST_MINUTES, minutes << (attempt - 1))


def worker_megabytes(rows: int, trials: Iterable[Trial] = ()) -> int:
    """Python with its libraries, a share of the job's Snakemake, and 16 arrays of a chunk."""
    users_code = sum(trial.megabytes for trial in trials)  # each function has a process
    return 700 + math.ceil(16 * 8 * rows * CHUNK_SIZE / 1e6 + users_code)


def summary_megabytes(campaign: Campaign) -> int:
    """For the steps that hold the whole summary, or all estimates of one configuration."""
    settings, given = campaign.settings, quantities(campaign).values()
    rows = 4 * len(given) * len(settings.study_estimators) * settings.grid.size
    held = settings.compares_estimates * settings.replications * sum(map(len, given))
    return 1500 + math.ceil((150 * rows + 24 * held) / 1e6) + 300 * len(campaign.own_measures)


def megabytes_to_request(megabytes: int, attempt: int) -> int:
    """Grows by half with each attempt."""
    return megabytes * (attempt + 1) // 2
