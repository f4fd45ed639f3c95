"""These functions estimate how long work takes on one core, and what to ask a cluster for."""

import math
from collections.abc import Iterable

from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration
from ..study.campaign import Campaign
from ..study.contents import quantities
from ..study.processes import megabytes_of_users_code, process_of
from .tasks import Task
from .timing import Timings

# These are of the reference machine; see machine.py.
_SECONDS_TO_COMPACT_A_TALLY = 0.0001
_SECONDS_TO_COMPACT_A_FIT = 3e-6
_SECONDS_TO_SUM_UP = 0.0005  # a configuration, for one family and study estimator
_SECONDS_TO_READ_AN_ESTIMATE = 2e-6
_SECONDS_OF_A_USERS_MEASURE = 0.02
SECONDS_TO_START_A_JOB = 6.0  # on a cluster
SECONDS_A_FIGURE = 0.25

# The audit takes so many fits of each method, and more while that costs this share of its time.
FEWEST_AUDITED_FITS, AUDITED_SHARE = 20, 0.009
_MOST_SPARE_SECONDS_OF_AN_AUDIT = 300.0
_SECONDS_TO_LOAD_FOR_AN_AUDIT = 2.0

# A generator may draw a whole chunk at a time. A rank should then take enough of the chunk
# for its fits to last this many times as long as the draw.
_FIT_TIME_OVER_DRAW_TIME = 4
_GRAINS = [size for size in range(1, CHUNK_SIZE + 1) if CHUNK_SIZE % size == 0]

_SLOWEST_NODE = 5  # times what was planned
_START_UP_MINUTES = 5  # enough for a first compilation on a busy file system
LONGEST_MINUTES = 24 * 60


def priced(
    tasks: Iterable[Task], configuration: AnyConfiguration, campaign: Campaign, timings: Timings
) -> list[Task]:
    """Return one configuration's tasks with their CPU time and their final grain.

    Tasks that then have the same replicates and grain are merged, since one draw serves both.
    """
    draw = timings.seconds_to_draw([configuration])
    merged: dict[tuple[int, int, int], Task] = {}
    for task in tasks:
        fits = sum(
            timings.seconds_to_fit(campaign.families[key], configuration) * len(estimators)
            for key, estimators in task.wanted.items()
        )
        grain = task.grain
        if campaign.draws_whole_chunks and grain < CHUNK_SIZE:
            worthwhile = min(_FIT_TIME_OVER_DRAW_TIME * CHUNK_SIZE * draw / fits, CHUNK_SIZE)
            grain = next(size for size in _GRAINS if size >= worthwhile)

        replicates = task.stop - task.start
        twin = merged.get((task.start, task.stop, grain))
        seconds = twin.seconds if twin else replicates * draw
        seconds += replicates * fits
        wanted = twin.wanted | task.wanted if twin else task.wanted
        merged[task.start, task.stop, grain] = Task(
            task.configuration, task.start, task.stop, wanted, grain, seconds
        )
    return list(merged.values())


def summary_seconds(campaign: Campaign) -> float:
    """Return the time to compact the store and add it up."""
    settings = campaign.settings
    cells = settings.grid.size * len(settings.study_estimators)
    seconds = 0.0
    for family in campaign.families.values():
        seconds += cells * (_SECONDS_TO_SUM_UP + settings.chunks * _SECONDS_TO_COMPACT_A_TALLY)
        if family.can_be_cut:
            seconds += cells * settings.replications * _SECONDS_TO_COMPACT_A_FIT
    if campaign.uses_estimates:
        reading = settings.replications * _SECONDS_TO_READ_AN_ESTIMATE
        measuring = len(campaign.own_measures) * _SECONDS_OF_A_USERS_MEASURE
        seconds += cells * len(quantities(campaign)) * (reading + measuring)
    return seconds


def spare_seconds_of_an_audit(seconds_of_the_method: float) -> float:
    """Return the time within which an audit takes more than its fewest fits of one method."""
    return min(AUDITED_SHARE * seconds_of_the_method, _MOST_SPARE_SECONDS_OF_AN_AUDIT)


def audit_seconds(campaign: Campaign, total_seconds: float) -> float:
    """Return the time of the audit, if all of the campaign's work takes `total_seconds`."""
    audited = [family for family in campaign.families.values() if family.involves_user_code]
    if not audited:
        return 0.0
    processes = {process_of(function, campaign.trials) for function in campaign.functions}
    seconds = len(processes) * _SECONDS_TO_LOAD_FOR_AN_AUDIT
    seconds += len(audited) * spare_seconds_of_an_audit(total_seconds / len(audited))
    chunk_size = min(CHUNK_SIZE, campaign.settings.replications)
    for family in audited:
        fits = max(FEWEST_AUDITED_FITS, 0 if family.can_be_cut else chunk_size)
        draws = max(fits, 4 * chunk_size if campaign.draws_whole_chunks else 0)
        seconds += fits * campaign.trial_of(family.function).slowest_seconds
        seconds += draws * campaign.trial_of(campaign.generator).slowest_seconds
    return seconds


def local_worker_megabytes(rows: int, campaign: Campaign) -> int:
    """Return a rank's own memory: Python, 16 arrays of a chunk, and the user's processes."""
    return 300 + math.ceil(16 * 8 * rows * CHUNK_SIZE / 1e6 + megabytes_of_users_code(campaign))


def worker_megabytes(rows: int, campaign: Campaign) -> int:
    """Return a rank's memory on a cluster, where its job also runs Snakemake."""
    return 400 + local_worker_megabytes(rows, campaign)


def summary_megabytes(campaign: Campaign) -> int:
    """Return the memory of a step that holds the summary, or one configuration's estimates."""
    settings, given = campaign.settings, quantities(campaign).values()
    summary_rows = 4 * len(given) * len(settings.study_estimators) * settings.grid.size
    estimates = settings.replications * sum(map(len, given)) if campaign.compares_estimates else 0
    data = math.ceil((150 * summary_rows + 24 * estimates) / 1e6)
    audited_code = math.ceil(megabytes_of_users_code(campaign))
    return 1500 + data + 300 * len(campaign.own_measures) + audited_code


def minutes_to_request(seconds_a_core: float, attempt: int) -> int:
    """Return a time limit that allows for a slow node, and that doubles with each attempt."""
    minutes = _START_UP_MINUTES + math.ceil(_SLOWEST_NODE * seconds_a_core / 60)
    return min(LONGEST_MINUTES, minutes * 2 ** (attempt - 1))


def megabytes_to_request(megabytes: int, attempt: int) -> int:
    """Return a memory limit that grows by half of the first with each attempt."""
    return megabytes * (attempt + 1) // 2
