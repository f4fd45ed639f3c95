"""These functions run a campaign into a temporary store, for `simulate` and `estimates`."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ..errors import InputError
from .checking.audit import audit
from .definition import Campaign, CampaignSpec
from .notes import notes_on_the_code
from .opening import open_in_memory
from .planning.progress import read_progress
from .planning.tasks import Task
from .running.forking import work_on_cores
from .running.progress_bar import ProgressBar
from .running.worker import work
from .running.world import World


@contextlib.contextmanager
def temporary_campaign(spec: CampaignSpec) -> Iterator[Campaign]:
    """Try the user's code, print the notes on it, and give a campaign with a folder of its own."""
    with tempfile.TemporaryDirectory(prefix="lrrsim-") as folder, contextlib.ExitStack() as stack:
        # As in a job. Threads can change a sum's last bit, and OpenMP's hang after a fork.
        has_objects = any(each.function_object for each in (*spec.functions, *spec.own_measures))
        threads = 1 if has_objects else None
        stack.enter_context(threadpool_limits(threads))
        settings = spec.settings.model_copy(update={"results": folder})
        campaign = open_in_memory(replace(spec, settings=settings))
        stack.enter_context(threadpool_limits(threads))  # for libraries that the trial has loaded
        for note in notes_on_the_code(campaign):
            print(note, file=sys.stderr)
        yield campaign


def compute(campaign: Campaign, cores: int, *, only_with_user_code: bool = False) -> None:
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
    for warning in _audit_warnings(campaign):
        print(f"Warning: {warning}", file=sys.stderr)


def _audit_warnings(campaign: Campaign) -> Iterator[str]:
    """Run a few fits again in this process, and describe each method that fails that check."""
    for entry in audit(campaign):
        if entry["differ"]:
            yield (
                f"{entry['differ']:,} of {entry['fits']:,} fits of {entry['method']} came out "
                "differently when they were run again alone, so its results may be wrong. Its "
                "processes may share a file, or it keeps something from call to call. Mend that, "
                "or set cores=1."
            )
        elif "problem" in entry:
            yield (
                f"It could not be checked that {entry['method']} gives the same results on one "
                f"core: {entry['problem']}."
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
