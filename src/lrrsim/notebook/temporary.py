"""These functions run a campaign into a temporary store, for `simulate` and `estimates`."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ..checking.opening import open_in_memory
from ..errors import InputError
from ..planning.progress import read_progress
from ..planning.tasks import Task
from ..running.worker import work
from ..running.world import World
from ..study.campaign import Campaign, CampaignSpec
from ..study.notes import notes_on_the_code
from .auditing import NotebookAudit
from .cores import work_on_cores
from .progress_bar import ProgressBar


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
            stack.enter_context(
                threadpool_limits(threads)
            )  # for libraries that the trial has loaded
            for note in notes_on_the_code(campaign):
                print(note, file=sys.stderr)
            _compute(campaign, cores, only_with_user_code)
            audit.run(campaign)
        yield campaign


def _compute(campaign: Campaign, cores: int, only_with_user_code: bool) -> None:
    """Fill the campaign's store, in this process or on several cores."""
    tasks = read_progress(campaign).tasks
    if only_with_user_code:
        tasks = list(_with_user_code(tasks, campaign))
    ranks = min(cores, sum(len(task.grains) for task in tasks))
    with ProgressBar(campaign, tasks) as bar:
        if ranks <= 1:
            work(campaign, tasks, World(), "caller", lambda blocks: bar.advance(bar.count(blocks)))
            return
        for trial in campaign.trials.values():
            if trial.conflict:
                raise InputError(f"{trial.conflict}. Or set cores=1.")
        work_on_cores(campaign, tasks, ranks, bar.count, bar.advance)


def _with_user_code(tasks: list[Task], campaign: Campaign) -> Iterator[Task]:
    for task in tasks:
        wanted = {
            key: estimators
            for key, estimators in task.wanted.items()
            if campaign.families[key].involves_user_code
        }
        if wanted:
            yield task._replace(wanted=wanted)
