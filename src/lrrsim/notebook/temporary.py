"""These functions run a campaign into a temporary store, for `simulate` and `estimates`."""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ..checking.opening import open_in_memory
from ..errors import InputError
from ..planning.progress import read_progress
from ..planning.tasks import Task, count_fits
from ..progress_bar import progress_bar
from ..results.rounds import rounds_for
from ..results.stopping import with_stops
from ..running.forks import run_on_forks
from ..running.worker import work
from ..running.world import World
from ..store.blocks import Block
from ..study.campaign import Campaign, CampaignSpec
from ..study.notes import notes_on_the_code
from .auditing import NotebookAudit


@contextlib.contextmanager
def finished_campaign(
    spec: CampaignSpec, cores: int, *, only_with_user_code: bool = False
) -> Iterator[Campaign]:
    """Give a campaign whose code was tried, and whose results are stored and audited."""
    with tempfile.TemporaryDirectory(prefix="lrrsim-") as folder, contextlib.ExitStack() as stack:
        # As in a job. Threads can change a sum's last bit, and OpenMP's hang after a fork.
        has_objects = any(each.function_object for each in (*spec.functions, *spec.own_measures))
        threads = 1 if has_objects else None
        stack.enter_context(threadpool_limits(threads))
        spec = replace(spec, settings=spec.settings.model_copy(update={"results": folder}))
        with contextlib.closing(NotebookAudit(spec)) as audit:
            campaign = open_in_memory(spec)
            # The trial may have loaded further libraries.
            stack.enter_context(threadpool_limits(threads))
            for note in notes_on_the_code(campaign):
                print(note, file=sys.stderr)
            # Where a configuration stops depends on all its methods.
            _compute(campaign, cores, only_with_user_code and not spec.settings.precision)
            campaign = with_stops(campaign)
            audit.run(campaign)
        yield campaign


def _compute(campaign: Campaign, cores: int, only_with_user_code: bool) -> None:
    """Fill the campaign's store, in this process or on several cores."""
    tasks = read_progress(with_stops(campaign)).tasks
    if only_with_user_code:
        tasks = list(_with_user_code(tasks, campaign))
    ranks = min(cores, sum(len(task.grains) for task in tasks))
    for trial in campaign.trials.values():
        if trial.conflict and ranks > 1:
            raise InputError(f"{trial.conflict}. Or set cores=1.")

    families, total = _fits_to_wait_for(campaign, tasks)
    rounds = rounds_for(campaign, range(campaign.settings.grid.size))

    def work_in(world: World, advance: Callable[[int], None]) -> None:
        def count(blocks: list[Block]) -> None:
            shown = (block for block in blocks if block.key.result_set in families)
            advance(sum(x.count_replicates(x.key, len(x.numbers)) for x in shown))

        work(campaign, tasks, world, "caller", count, rounds)

    with progress_bar(f"{'About ' if rounds else ''}{total:,} fits", total) as advance:
        if ranks <= 1:
            work_in(World(), advance)
        else:
            run_on_forks(ranks, lambda x: work_in(x, partial(x.tell, "progress")), advance)


def _fits_to_wait_for(campaign: Campaign, tasks: list[Task]) -> tuple[set[str], int]:
    """Return the families of the slow fits, or else all, and the number of their fits."""
    slow = [task for task in tasks if count_fits([task], campaign)] or tasks
    families = {family for task in slow for family in task.wanted}
    return families, sum(
        len(task.configurations) * len(task.replicates) * len(estimators)
        for task in tasks
        for family, estimators in task.wanted.items()
        if family in families
    )


def _with_user_code(tasks: list[Task], campaign: Campaign) -> Iterator[Task]:
    for task in tasks:
        wanted = {
            key: estimators
            for key, estimators in task.wanted.items()
            if campaign.families[key].involves_user_code
        }
        if wanted:
            yield task._replace(wanted=wanted)
